# The vocabulary of both ends, with no bus in it: errors, limits, units, tags, shared memory.
objectcache_part(protocol
    protocol/credential.cpp protocol/descriptor.cpp protocol/hot_table.cpp protocol/http.cpp protocol/named_file.cpp
    protocol/sets.cpp protocol/tags.cpp protocol/text.cpp protocol/text_file.cpp protocol/token.cpp
    protocol/units.cpp protocol/xdg.cpp)
target_include_directories(objectcache_protocol PUBLIC . include)
target_link_libraries(objectcache_protocol PUBLIC fmt::fmt)

# Apart from it, so that the client library itself needs no libsodium.
if(TARGET PkgConfig::sodium)
    objectcache_part(digest protocol/digest.cpp)
    target_link_libraries(objectcache_digest PUBLIC objectcache_protocol PRIVATE PkgConfig::sodium)
endif()

# The same vocabulary in D-Bus messages.
objectcache_part(wire
    wire/codec.cpp wire/connection.cpp wire/fetch.cpp wire/hoard.cpp wire/packed.cpp wire/records.cpp wire/sync.cpp)
string(REGEX MATCH "^[0-9]+" sdbus_major "${sdbus_VERSION}")
target_compile_definitions(objectcache_wire PRIVATE SDBUS_MAJOR=${sdbus_major})
target_link_libraries(objectcache_wire PUBLIC objectcache_protocol PRIVATE PkgConfig::sdbus PkgConfig::systemd)

install(DIRECTORY ./ DESTINATION ${CMAKE_INSTALL_DATADIR}/dbus-1/interfaces
    FILES_MATCHING PATTERN *.xml PATTERN include EXCLUDE PATTERN protocol EXCLUDE PATTERN wire EXCLUDE)
install(DIRECTORY include/objectcache DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
