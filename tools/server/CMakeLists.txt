pkg_check_modules(server_libraries REQUIRED IMPORTED_TARGET libmicrohttpd>=0.9.71 libpq)

add_executable(objectcache-server
    bodies.cpp body_routes.cpp broadcaster.cpp changes.cpp database.cpp hoard_routes.cpp holdings.cpp http_server.cpp
    event_streams.cpp line_server.cpp main.cpp message_routes.cpp metrics.cpp mirrors.cpp change_notice.cpp objects.cpp origins.cpp
    postgres.cpp publisher.cpp publisher_commands.cpp rankings.cpp reads.cpp request_logs.cpp routes.cpp serve.cpp
    serve_command.cpp sets.cpp sqlite.cpp tag_log.cpp user_commands.cpp users.cpp web_client.cpp thread_pool.cpp)
target_link_libraries(objectcache-server PRIVATE
    objectcache_carousel objectcache_checksum objectcache_digest objectcache_http_client objectcache_prediction
    objectcache_sync_protocol CLI11::CLI11 PkgConfig::curl PkgConfig::server_libraries PkgConfig::sodium PkgConfig::sqlite
    Threads::Threads)
install(TARGETS objectcache-server)
