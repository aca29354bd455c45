# What more than one program needs. Each folder is a library that sees only those that it names.

# The public errors and values are everyone's vocabulary. The classes that call the daemon are not.
add_library(objectcache_types INTERFACE)
set(root ${PROJECT_BINARY_DIR}/include-roots/types)
file(MAKE_DIRECTORY ${root}/objectcache)
foreach(name account error hoard http sync types)
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/client-lib/include/objectcache/${name}.hpp ${root}/objectcache/${name}.hpp SYMBOLIC)
endforeach()
target_include_directories(objectcache_types INTERFACE ${root})

objectcache_part(base USES types LINKS PUBLIC fmt::fmt)
objectcache_part(protocol USES base)
objectcache_part(wire USES protocol LINKS PRIVATE PkgConfig::sdbus PkgConfig::systemd)
objectcache_add_interface_names(objectcache_wire)
string(REGEX MATCH "^[0-9]+" sdbus_major "${sdbus_VERSION}")
target_compile_definitions(objectcache_wire PRIVATE SDBUS_MAJOR=${sdbus_major})

# Apart from the others, so that the client library itself needs no libsodium.
if(TARGET PkgConfig::sodium)
    objectcache_part(digest USES protocol LINKS PRIVATE PkgConfig::sodium)
endif()

if(OBJECTCACHE_SERVICE)
    objectcache_part(checksum LINKS PRIVATE PkgConfig::xxhash)
    objectcache_part(system USES base LINKS PRIVATE PkgConfig::systemd Threads::Threads)
    objectcache_part(rule_syntax USES protocol LINKS PRIVATE PkgConfig::re2)
    objectcache_part(lists USES protocol LINKS PRIVATE PkgConfig::expat)
    # Later releases of Expat have 64-bit successors to its position functions, and earlier ones lack them.
    target_compile_options(objectcache_lists PRIVATE -Wno-deprecated-declarations)
    objectcache_part(replacement USES protocol)
    objectcache_part(prediction USES protocol)
    objectcache_part(http_client USES protocol system LINKS PRIVATE PkgConfig::curl PkgConfig::decoders)
    objectcache_part(sync_protocol USES protocol LINKS PRIVATE nlohmann_json::nlohmann_json PkgConfig::decoders)
    objectcache_part(sync_client USES digest http_client sync_protocol)
    objectcache_part(carousel USES digest LINKS PRIVATE PkgConfig::sodium)
endif()
