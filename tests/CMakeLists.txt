find_package(Catch2 REQUIRED)
pkg_check_modules(glib REQUIRED IMPORTED_TARGET glib-2.0)

# Test code compiles several times faster without optimisation.
add_compile_options(-O0 -U_FORTIFY_SOURCE)

add_library(objectcache_catch STATIC support/catch_main.cpp)
target_link_libraries(objectcache_catch PUBLIC objectcache_sandbox)
if(Catch2_VERSION VERSION_GREATER_EQUAL 3)
    target_link_libraries(objectcache_catch PUBLIC Catch2::Catch2WithMain)
else()
    target_link_libraries(objectcache_catch PUBLIC Catch2::Catch2)
endif()

add_executable(objectcache-unit-tests
    libs/protocol_test.cpp daemon/adaptive_test.cpp libs/broadcast_test.cpp daemon/config_test.cpp
    daemon/hoard_test.cpp daemon/http_test.cpp libs/replacement_test.cpp daemon/request_log_test.cpp
    daemon/rules_test.cpp daemon/store_test.cpp daemon/time_test.cpp)
target_link_libraries(objectcache-unit-tests PRIVATE objectcache_catch objectcache_config objectcache_hoard)
target_compile_definitions(objectcache-unit-tests PRIVATE OBJECTCACHE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_executable(objectcache-test-peer client-lib/peer.cpp)
target_link_libraries(objectcache-test-peer PRIVATE objectcache)

add_executable(objectcache-library-tests
    client-lib/events_test.cpp client-lib/fetch_test.cpp client-lib/hoard_test.cpp client-lib/json_test.cpp
    client-lib/leases_test.cpp client-lib/model_test.cpp client-lib/objects_test.cpp client-lib/replay_test.cpp
    client-lib/sync_test.cpp client-lib/tokens_test.cpp client-lib/warm_reads_test.cpp
    client-lib/write_leases_test.cpp)
target_link_libraries(objectcache-library-tests PRIVATE
    objectcache_catch objectcache objectcache_replacement nlohmann_json::nlohmann_json PkgConfig::glib Threads::Threads)
add_dependencies(objectcache-library-tests objectcache-test-peer)

add_executable(objectcache-model-tests
    client-lib/model/algebra_test.cpp client-lib/model/method_cache_test.cpp client-lib/model/proxy_test.cpp)
target_link_libraries(objectcache-model-tests PRIVATE objectcache_catch objectcache_models PkgConfig::systemd)
objectcache_add_proxy(objectcache-model-tests
    MODEL client-lib/model/mirror-model.xml INTROSPECTION client-lib/model/mirror.xml HEADER mirror.hpp)

add_executable(objectcache-sql-tests
    client-lib/sql/analysis_test.cpp client-lib/sql/consistency_test.cpp client-lib/sql/mariadb_test.cpp
    client-lib/sql/random_test.cpp client-lib/sql/strategies_test.cpp)
target_link_libraries(objectcache-sql-tests PRIVATE
    objectcache_catch objectcache-sql objectcache_sql_analysis PkgConfig::systemd)

add_library(objectcache_fuzz_targets STATIC fuzz/targets.cpp)
target_link_libraries(objectcache_fuzz_targets PUBLIC objectcache_protocol PRIVATE
    objectcache_carousel objectcache_ctl_files objectcache_http_client objectcache_models objectcache_sql_analysis
    objectcache_sync_protocol objectcache_wire)
add_executable(objectcache-fuzz-tests fuzz/mutations_test.cpp)
target_link_libraries(objectcache-fuzz-tests PRIVATE objectcache_catch objectcache_fuzz_targets)
# Only clang can link it.
add_executable(objectcache-fuzzer EXCLUDE_FROM_ALL fuzz/libfuzzer.cpp)
target_link_libraries(objectcache-fuzzer PRIVATE objectcache_fuzz_targets objectcache_sandbox -fsanitize=fuzzer)

add_library(faulty-disk MODULE support/faulty_disk.cpp)
target_compile_options(faulty-disk PRIVATE -O1 -fno-sanitize=all)
target_link_libraries(faulty-disk PRIVATE ${CMAKE_DL_LIBS})

# No test may find the machine's own buses, or the user's tokens and configuration.
list(JOIN CMAKE_CROSSCOMPILING_EMULATOR " " emulator)
set(environment
    DBUS_SYSTEM_BUS_ADDRESS=unix:path=/nonexistent DBUS_SESSION_BUS_ADDRESS=unix:path=/nonexistent
    XDG_CONFIG_HOME=/nonexistent "OBJECTCACHE_TEST_EMULATOR=${emulator}" OBJECTCACHE_BUILD_DIR=${PROJECT_BINARY_DIR}
    PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support PYTHONDONTWRITEBYTECODE=1)

function(objectcache_test name label)
    add_test(NAME ${name} COMMAND ${ARGN})
    set_tests_properties(${name} PROPERTIES LABELS ${label} ENVIRONMENT "${environment}" TIMEOUT 900)
endfunction()

foreach(tag protocol adaptive broadcast config hoard http replacement log rules store time)
    objectcache_test(unit.${tag} unit objectcache-unit-tests [${tag}])
endforeach()
foreach(tag events fetch hoard json leases model objects replay sync tokens warm writes)
    objectcache_test(library.${tag} integration objectcache-library-tests [${tag}])
endforeach()
objectcache_test(model.algebra unit objectcache-model-tests [algebra])
foreach(tag methods proxy)
    objectcache_test(model.${tag} integration objectcache-model-tests [${tag}])
endforeach()
objectcache_test(unit.fuzz unit objectcache-fuzz-tests)
objectcache_test(sql.analysis unit objectcache-sql-tests [analysis])
foreach(tag consistency mariadb random strategies)
    objectcache_test(sql.${tag} integration objectcache-sql-tests [${tag}])
endforeach()

# These use the installed programs from outside: through Gio, busctl, a shell and a terminal.
foreach(script
        daemon/admin daemon/admission daemon/bad_input daemon/bus_api daemon/crashes daemon/downloads daemon/faults
        daemon/fetch daemon/formats daemon/hoard daemon/hoard_guesses daemon/hoard_manners daemon/hoard_model
        daemon/hoard_sync daemon/mishaps daemon/neighbours daemon/network daemon/service daemon/sync daemon/sync_chaos
        daemon/sync_faults daemon/sync_lines daemon/sync_reports
        tools/archive tools/commands tools/model tools/server tools/shell tools/simulate tools/sql install)
    string(REPLACE / . name ${script})
    objectcache_test(${name} integration ${OBJECTCACHE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/${script}_test.py -v)
endforeach()
objectcache_test(daemon.broadcast integration
    ${PROJECT_SOURCE_DIR}/tools/private-network ${OBJECTCACHE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/daemon/broadcast_test.py -v)
set_tests_properties(daemon.broadcast PROPERTIES SKIP_RETURN_CODE 77)
