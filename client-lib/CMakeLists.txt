add_library(objectcache SHARED
    src/admin.cpp src/attachment.cpp src/background.cpp src/cache_app.cpp src/cache_async.cpp src/cache_fetch.cpp
    src/cache_hoard.cpp src/cache_leases.cpp src/cache_reads.cpp src/cache_rules.cpp src/cache_sync.cpp
    src/cache_writes.cpp src/collector.cpp src/inbox.cpp src/link.cpp src/object.cpp src/response.cpp src/session.cpp
    src/state.cpp src/token_file.cpp src/warm_cache.cpp src/watcher.cpp)
add_library(objectcache::objectcache ALIAS objectcache)
target_compile_features(objectcache PUBLIC cxx_std_20)
target_include_directories(objectcache PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/dbus-interfaces/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(objectcache PRIVATE objectcache_wire Threads::Threads)
target_link_options(objectcache PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(objectcache PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION 0 LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map INSTALL_RPATH "")

install(TARGETS objectcache EXPORT objectcache)
install(DIRECTORY include/objectcache DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/objectcache)
install(EXPORT objectcache NAMESPACE objectcache:: FILE objectcacheConfig.cmake DESTINATION ${package_dir})
write_basic_package_version_file(objectcacheConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/objectcacheConfigVersion.cmake DESTINATION ${package_dir})

# The prefix is written when installing, since `cmake --install --prefix` may change it.
file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_prefix "@prefix@")
configure_file(objectcache.pc.in objectcache.pc.in @ONLY)
objectcache_install_template(${CMAKE_CURRENT_BINARY_DIR}/objectcache.pc.in ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
