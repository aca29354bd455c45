# The files that it reads, which the fuzzers reach too.
objectcache_part(ctl_files manifest.cpp tar.cpp trace.cpp)
target_include_directories(objectcache_ctl_files PUBLIC .)
target_link_libraries(objectcache_ctl_files
    PUBLIC objectcache objectcache_rules PRIVATE nlohmann_json::nlohmann_json PkgConfig::archive)

add_executable(objectcachectl
    admin.cpp app.cpp archive.cpp broadcast.cpp command.cpp command_line.cpp completion.cpp context.cpp fetch.cpp
    help.cpp hoard.cpp hoard_view.cpp interruption.cpp json.cpp line_editor.cpp listing.cpp main.cpp objects.cpp
    output.cpp process.cpp rules.cpp shell.cpp simulate.cpp status_view.cpp sync.cpp transfer.cpp)
target_link_libraries(objectcachectl PRIVATE
    objectcache_ctl_files objectcache_replacement CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::edit
    PkgConfig::sodium Threads::Threads)
set_property(SOURCE command_line.cpp PROPERTY COMPILE_DEFINITIONS OBJECTCACHE_VERSION="${PROJECT_VERSION}")
if(OBJECTCACHE_MODEL)
    target_sources(objectcachectl PRIVATE model.cpp model_calls.cpp)
    target_link_libraries(objectcachectl PRIVATE objectcache_models)
    set_property(SOURCE command.cpp APPEND PROPERTY COMPILE_DEFINITIONS OBJECTCACHE_MODEL)
endif()
if(OBJECTCACHE_SQL)
    target_sources(objectcachectl PRIVATE sql.cpp sql_view.cpp)
    target_link_libraries(objectcachectl PRIVATE objectcache-sql)
    set_property(SOURCE command.cpp APPEND PROPERTY COMPILE_DEFINITIONS OBJECTCACHE_SQL)
endif()

install(TARGETS objectcachectl)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME objectcachectl)
install(FILES completion.zsh DESTINATION ${OBJECTCACHE_ZSH_DIR} RENAME _objectcachectl)
