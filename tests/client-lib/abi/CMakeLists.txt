# One program, built from the current headers and from those of each earlier ABI. All link the current libraries.

function(objectcache_abi_program name)
    add_executable(${name} program.cpp)
    target_link_libraries(${name} PRIVATE objectcache_sandbox objectcache-model objectcache-sql)
    target_include_directories(${name} BEFORE PRIVATE ${ARGN})
endfunction()

objectcache_abi_program(objectcache-abi-current)

file(GLOB archives CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/data/headers-abi-*.tar.xz)
foreach(archive ${archives})
    string(REGEX REPLACE ".*-([0-9]+).tar.xz" "\\1" abi ${archive})
    file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${CMAKE_CURRENT_BINARY_DIR}/headers-${abi})
    objectcache_abi_program(objectcache-abi-${abi} ${CMAKE_CURRENT_BINARY_DIR}/headers-${abi})
endforeach()
