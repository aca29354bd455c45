set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/objectcache)

set(types_header ${CMAKE_CURRENT_SOURCE_DIR}/include/objectcache/types.hpp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${types_header})
file(STRINGS ${types_header} abi REGEX "^#define OBJECTCACHE_ABI ")
string(REGEX MATCH "[0-9]+" abi "${abi}")
math(EXPR newest_old_abi "${abi} - 1")

# The current folder's shared library: objectcache::objectcache, or objectcache::PART in libobjectcache-PART.
# It is installed with the folder's headers, and exports what the folder's exports.map names.
# The folder's src/compat.cpp is compiled once for each earlier ABI.
function(objectcache_library part pc_description pc_requires)
    set(name objectcache-${part})
    set(rpath $ORIGIN)
    if(part STREQUAL objectcache)
        set(name objectcache)
    endif()
    if(part STREQUAL objectcache OR CMAKE_INSTALL_PREFIX STREQUAL /usr)
        set(rpath "")
    endif()
    set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
    add_library(${name} SHARED ${ARGN})
    add_library(objectcache::${part} ALIAS ${name})
    target_compile_features(${name} PUBLIC cxx_std_20)
    target_include_directories(${name} PUBLIC
        $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_options(${name} PRIVATE LINKER:--version-script=${exports})
    set_target_properties(${name} PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION 0 EXPORT_NAME ${part} LINK_DEPENDS ${exports} INSTALL_RPATH "${rpath}")

    foreach(old_abi RANGE ${newest_old_abi})
        set(compat ${name}-abi${old_abi})
        add_library(${compat} OBJECT src/compat.cpp)
        target_compile_definitions(${compat} PRIVATE OBJECTCACHE_OLD_ABI=${old_abi})
        target_include_directories(${compat} PRIVATE
            ${CMAKE_CURRENT_FUNCTION_LIST_DIR} $<TARGET_PROPERTY:${name},INCLUDE_DIRECTORIES>)
        target_sources(${name} PRIVATE $<TARGET_OBJECTS:${compat}>)
    endforeach()

    install(TARGETS ${name} EXPORT ${name})
    install(EXPORT ${name} NAMESPACE objectcache:: FILE ${name}.targets.cmake DESTINATION ${package_dir})
    install(DIRECTORY include/objectcache DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

    # The prefix is written when installing, since `cmake --install --prefix` may change it.
    file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
    file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
    set(pc_prefix "@prefix@")
    configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/objectcache.pc.in ${name}.pc.in @ONLY)
    objectcache_install_template(${CMAKE_CURRENT_BINARY_DIR}/${name}.pc.in ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

objectcache_library(objectcache "Client library of the ObjectCache service" ""
    src/admin.cpp src/shared_tables.cpp src/worker_thread.cpp src/cache_accounts.cpp src/cache_app.cpp src/cache_async.cpp src/cache_fetch.cpp
    src/cache_groups.cpp src/cache_hoard.cpp src/cache_leases.cpp src/cache_reads.cpp src/cache_rules.cpp src/cache_sync.cpp
    src/cache_writes.cpp src/body_assembler.cpp src/callback_queue.cpp src/shared_connection.cpp src/object.cpp src/response.cpp src/session.cpp
    src/state.cpp src/token_file.cpp src/warm_cache.cpp src/watcher.cpp src/write_lease.cpp)
target_link_libraries(objectcache PRIVATE objectcache_wire Threads::Threads)

include(CMakePackageConfigHelpers)
configure_package_config_file(objectcacheConfig.cmake.in objectcacheConfig.cmake
    INSTALL_DESTINATION ${package_dir} PATH_VARS CMAKE_INSTALL_BINDIR NO_SET_AND_CHECK_MACRO
    NO_CHECK_REQUIRED_COMPONENTS_MACRO)
write_basic_package_version_file(objectcacheConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/objectcacheConfig.cmake
    ${CMAKE_CURRENT_BINARY_DIR}/objectcacheConfigVersion.cmake DESTINATION ${package_dir})

if(OBJECTCACHE_MODEL)
    add_subdirectory(model)
endif()
if(OBJECTCACHE_SQL)
    add_subdirectory(sql)
endif()
