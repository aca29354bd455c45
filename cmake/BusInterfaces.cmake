# What follows from the files in dbus-interfaces/. Nothing else lists the interfaces.

file(GLOB bus_interface_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/dbus-interfaces/*.xml)

# Gives TARGET and its users "wire/interface_names.hpp", which has a constant such as warm_reads_interface for each
# file. CMake writes it, so that the client library builds without Python.
function(objectcache_add_interface_names target)
    set(definitions "")
    set(constants "")
    foreach(file IN LISTS bus_interface_files)
        cmake_path(GET file STEM LAST_ONLY name)
        string(REGEX MATCH "[^.]+$" constant ${name})
        string(REGEX REPLACE "([a-z0-9])([A-Z])" "\\1_\\2" constant ${constant})
        string(TOLOWER ${constant}_interface constant)
        string(APPEND definitions "inline constexpr const char* ${constant} = \"${name}\";\n")
        list(APPEND constants ${constant})
    endforeach()
    list(JOIN constants ", " constants)
    set(root ${CMAKE_CURRENT_BINARY_DIR}/generated)
    file(CONFIGURE OUTPUT ${root}/wire/interface_names.hpp @ONLY CONTENT [[
// Made by cmake/BusInterfaces.cmake from the names of the files in dbus-interfaces/.
#pragma once

namespace objectcache::wire {

@definitions@
inline constexpr const char* all_interfaces[]{@constants@};

} // namespace objectcache::wire
]])
    target_include_directories(${target} PUBLIC ${root})
endfunction()

# Gives TARGET "bus/skeletons.hpp" and its code. The target TARGET_skeletons only writes them.
function(objectcache_add_skeletons target)
    set(root ${CMAKE_CURRENT_BINARY_DIR}/generated)
    set(generator ${PROJECT_SOURCE_DIR}/daemon/bus/generate_skeletons.py)
    set(outputs ${root}/bus/skeletons.hpp ${root}/bus/skeletons.cpp)
    add_custom_command(OUTPUT ${outputs} DEPENDS ${generator} ${bus_interface_files} VERBATIM
        COMMAND ${OBJECTCACHE_PYTHON} ${generator} ${root}/bus ${bus_interface_files})
    add_custom_target(${target}_skeletons DEPENDS ${outputs})
    add_dependencies(${target} ${target}_skeletons)
    target_sources(${target} PRIVATE ${outputs})
    target_include_directories(${target} PRIVATE ${root})
endfunction()
