pkg_check_modules(server_libraries REQUIRED IMPORTED_TARGET libmicrohttpd>=0.9.71 libpq)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(objectcache-server ${sources})
target_link_libraries(objectcache-server PRIVATE
    objectcache_carousel objectcache_checksum objectcache_digest objectcache_http_client objectcache_prediction
    objectcache_lists objectcache_sync_client
    CLI11::CLI11 PkgConfig::curl PkgConfig::server_libraries PkgConfig::sodium PkgConfig::sqlite
    Threads::Threads)
install(TARGETS objectcache-server)
