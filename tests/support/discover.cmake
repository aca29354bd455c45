# Read by ctest: makes a test of each case in a Catch2 program. Catch2's own module cannot name a case by its tag or
# pass on an environment, and in version 2 it runs the program during the build, outside that environment.
#
# The caller sets `environment`, `emulator` and `timeout`.

# A case is named "PREFIX.TAG: its sentence". It has LABEL, or the label `unit` if its tag is among the UNIT_TAGs.
function(objectcache_discover program prefix label)
    set(unit_tags ${ARGN})
    execute_process(COMMAND env ${environment} ${emulator} ${program} --discover
        OUTPUT_VARIABLE cases ERROR_QUIET RESULT_VARIABLE result TIMEOUT 120)
    if(NOT result EQUAL 0 OR NOT cases)
        add_test("${prefix}.discovery" sh -c "echo '${program} lists no cases: is it built?' && exit 1")
        set_tests_properties("${prefix}.discovery" PROPERTIES LABELS ${label})
        return()
    endif()
    # A CMake list cannot hold the semicolons and brackets of names, so each line becomes a call.
    string(REGEX REPLACE "([^\t\n]*)\t([^\t\n]*)\t([^\n]*)\n"
        "objectcache_add_case([==[\\1]==] [==[\\2]==] [==[\\3]==])\n" calls "${cases}")
    cmake_language(EVAL CODE "${calls}")
endfunction()

function(objectcache_add_case tags sentence selector)
    string(REGEX MATCH "[^][]+" tag "${tags}")
    list(FIND unit_tags "${tag}" position)
    if(position GREATER -1)
        set(label unit)
    endif()
    set(name "${prefix}.${tag}: ${sentence}")
    add_test("${name}" ${emulator} ${program} "${selector}")
    set_tests_properties("${name}" PROPERTIES
        LABELS ${label} ENVIRONMENT "${environment}" TIMEOUT ${timeout} SKIP_RETURN_CODE 77)
endfunction()
