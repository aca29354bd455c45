# The files that it reads, which the fuzzers reach too.
add_library(objectcache_ctl_files STATIC
    manifest.cpp tar.cpp trace.cpp trace_access_log.cpp trace_builder.cpp trace_columns.cpp trace_request_log.cpp
    trace_table.cpp trace_values.cpp)
target_include_directories(objectcache_ctl_files PUBLIC .)
target_link_libraries(objectcache_ctl_files
    PUBLIC objectcache objectcache_lists objectcache_rule_syntax
    PRIVATE nlohmann_json::nlohmann_json PkgConfig::archive)

add_executable(objectcachectl
    accounts.cpp admin.cpp
    app.cpp archive.cpp broadcast.cpp command.cpp command_line.cpp commit.cpp completion.cpp
    context.cpp fetch.cpp help.cpp hoard.cpp hoard_view.cpp interruption.cpp json.cpp line_editor.cpp listing.cpp
    main.cpp member_lists.cpp objects.cpp output.cpp process.cpp rules.cpp shell.cpp simulate.cpp status_view.cpp
    sync.cpp transfer.cpp)
target_link_libraries(objectcachectl PRIVATE
    objectcache_ctl_files objectcache_replacement CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::edit
    PkgConfig::sodium Threads::Threads)
if(OBJECTCACHE_MODEL)
    target_sources(objectcachectl PRIVATE model.cpp model_calls.cpp)
    target_link_libraries(objectcachectl PRIVATE objectcache_models)
    target_compile_definitions(objectcachectl PRIVATE OBJECTCACHE_MODEL)
endif()
if(OBJECTCACHE_SQL)
    target_sources(objectcachectl PRIVATE sql.cpp sql_view.cpp)
    target_link_libraries(objectcachectl PRIVATE objectcache-sql)
    target_compile_definitions(objectcachectl PRIVATE OBJECTCACHE_SQL)
endif()

install(TARGETS objectcachectl)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME objectcachectl)
install(FILES completion.zsh DESTINATION ${OBJECTCACHE_ZSH_DIR} RENAME _objectcachectl)
