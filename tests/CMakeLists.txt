# Every x_test.cpp and x_test.py below this folder is found, and so is every case in them.

find_package(Catch2 REQUIRED)
pkg_check_modules(glib REQUIRED IMPORTED_TARGET glib-2.0)

# Test code compiles several times faster without optimisation.
add_compile_options(-O0 -U_FORTIFY_SOURCE)

# No test may find the machine's own buses, or the user's tokens and configuration.
list(JOIN CMAKE_CROSSCOMPILING_EMULATOR " " emulator)
set(environment
    DBUS_SYSTEM_BUS_ADDRESS=unix:path=/nonexistent DBUS_SESSION_BUS_ADDRESS=unix:path=/nonexistent
    XDG_CONFIG_HOME=/nonexistent "OBJECTCACHE_TEST_EMULATOR=${emulator}" OBJECTCACHE_BUILD_DIR=${PROJECT_BINARY_DIR}
    PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support PYTHONDONTWRITEBYTECODE=1)
set(timeout 900)

add_library(objectcache_catch STATIC support/catch_main.cpp)
target_link_libraries(objectcache_catch PUBLIC objectcache_sandbox Catch2::Catch2 PRIVATE objectcache_types)

file(GLOB_RECURSE unclaimed CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.cpp)

# objectcache_test_program(NAME FOLDER LABEL [UNIT_TAG...])
#
# Builds objectcache-NAME-tests from the test sources below FOLDER that no earlier program has taken.
function(objectcache_test_program name folder label)
    set(sources ${unclaimed})
    list(FILTER sources INCLUDE REGEX "^${folder}")
    list(REMOVE_ITEM unclaimed ${sources})
    set(unclaimed ${unclaimed} PARENT_SCOPE)
    add_executable(objectcache-${name}-tests ${sources})
    target_link_libraries(objectcache-${name}-tests PRIVATE objectcache_catch)

    set(script ${CMAKE_CURRENT_BINARY_DIR}/discover-${name}.cmake)
    file(GENERATE OUTPUT ${script} CONTENT "
        set(environment [[${environment}]])
        set(emulator [[${CMAKE_CROSSCOMPILING_EMULATOR}]])
        set(timeout ${timeout})
        include([[${CMAKE_CURRENT_SOURCE_DIR}/support/discover.cmake]])
        objectcache_discover([[$<TARGET_FILE:objectcache-${name}-tests>]] ${name} ${label} ${ARGN})\n")
    set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${script})
endfunction()

objectcache_test_program(model client-lib/model/ integration algebra)
objectcache_test_program(sql client-lib/sql/ integration analysis)
objectcache_test_program(library client-lib/ integration)
objectcache_test_program(fuzz fuzz/ unit)
objectcache_test_program(unit "" unit)

target_link_libraries(objectcache-unit-tests PRIVATE objectcache_bus objectcache_config PkgConfig::sqlite)
target_compile_definitions(objectcache-unit-tests PRIVATE OBJECTCACHE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_subdirectory(client-lib/abi)

add_executable(objectcache-test-peer client-lib/peer.cpp)
target_link_libraries(objectcache-test-peer PRIVATE objectcache)

target_link_libraries(objectcache-library-tests PRIVATE
    objectcache objectcache_replacement nlohmann_json::nlohmann_json PkgConfig::glib Threads::Threads)
add_dependencies(objectcache-library-tests objectcache-test-peer)

target_link_libraries(objectcache-model-tests PRIVATE objectcache_models PkgConfig::systemd)
objectcache_add_proxy(objectcache-model-tests
    MODEL client-lib/model/mirror-model.xml INTROSPECTION client-lib/model/mirror.xml HEADER mirror.hpp)

target_link_libraries(objectcache-sql-tests PRIVATE
    objectcache-sql objectcache_sql_analysis PkgConfig::systemd)

add_library(objectcache_fuzz_targets STATIC fuzz/targets.cpp)
target_link_libraries(objectcache_fuzz_targets PUBLIC objectcache_protocol PRIVATE
    objectcache_carousel objectcache_ctl_files objectcache_http_client objectcache_models objectcache_sql_analysis
    objectcache_sync_protocol objectcache_wire)
target_link_libraries(objectcache-fuzz-tests PRIVATE objectcache_fuzz_targets)
# Only clang can link it.
add_executable(objectcache-fuzzer EXCLUDE_FROM_ALL fuzz/libfuzzer.cpp)
target_link_libraries(objectcache-fuzzer PRIVATE objectcache_fuzz_targets objectcache_sandbox -fsanitize=fuzzer)

add_executable(objectcache-sample-cases tools/sample_cases.cpp)
target_link_libraries(objectcache-sample-cases PRIVATE objectcache_catch objectcache_types)

add_library(faulty-disk MODULE support/faulty_disk.cpp)
target_compile_options(faulty-disk PRIVATE -O1 -fno-sanitize=all)
target_link_libraries(faulty-disk PRIVATE ${CMAKE_DL_LIBS})

# These use the installed programs from outside: through Gio, busctl, a shell and a terminal.
# daemon/sync_test.py is the test daemon.sync.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.py)
foreach(script ${scripts})
    string(REGEX REPLACE "_test.py$" "" name ${script})
    string(REPLACE / . name ${name})
    set(command
        ${OBJECTCACHE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/support/run_cases.py ${CMAKE_CURRENT_SOURCE_DIR}/${script})
    if(name STREQUAL daemon.broadcast)
        list(PREPEND command ${PROJECT_SOURCE_DIR}/tools/private-network)
    endif()
    add_test(NAME ${name} COMMAND ${command})
    set_tests_properties(${name} PROPERTIES
        LABELS integration ENVIRONMENT "${environment}" TIMEOUT ${timeout} SKIP_RETURN_CODE 77)
endforeach()
