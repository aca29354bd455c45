# objectcache_add_proxy(TARGET MODEL model.xml INTROSPECTION interfaces.xml HEADER shop.hpp [NAMESPACE shop])
#
# Generates the header whenever one of the two files changes, lets TARGET include it, and links the
# library. The namespace defaults to the header's name. Set OBJECTCACHECTL to choose the generator.
function(objectcache_add_proxy target)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "MODEL;INTROSPECTION;HEADER;NAMESPACE" "")
    if(NOT arg_MODEL OR NOT arg_INTROSPECTION OR NOT arg_HEADER OR arg_UNPARSED_ARGUMENTS)
        message(FATAL_ERROR
            "Usage: objectcache_add_proxy(TARGET MODEL FILE INTROSPECTION FILE HEADER NAME [NAMESPACE NAME])")
    endif()
    if(NOT arg_NAMESPACE)
        get_filename_component(arg_NAMESPACE "${arg_HEADER}" NAME_WE)
        string(MAKE_C_IDENTIFIER "${arg_NAMESPACE}" arg_NAMESPACE)
    endif()
    if(TARGET objectcachectl AND NOT OBJECTCACHECTL)
        set(generator objectcachectl)
    else()
        find_program(OBJECTCACHECTL objectcachectl HINTS "${objectcache_BIN_DIR}" REQUIRED)
        set(generator "${OBJECTCACHECTL}")
    endif()

    get_filename_component(model "${arg_MODEL}" ABSOLUTE)
    get_filename_component(introspection "${arg_INTROSPECTION}" ABSOLUTE)
    set(folder "${CMAKE_CURRENT_BINARY_DIR}/${target}-proxies")
    set(header "${folder}/${arg_HEADER}")
    get_filename_component(parent "${header}" DIRECTORY)
    add_custom_command(OUTPUT "${header}"
        COMMAND "${CMAKE_COMMAND}" -E make_directory "${parent}"
        COMMAND "${generator}" model generate "${model}" "${introspection}" --namespace "${arg_NAMESPACE}" -o "${header}"
        DEPENDS "${model}" "${introspection}" "${generator}"
        VERBATIM)
    target_sources(${target} PRIVATE "${header}")
    target_include_directories(${target} PRIVATE "${folder}")
    # Unlike target_link_libraries(), this goes with either of that command's signatures.
    set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES objectcache::model)
endfunction()
