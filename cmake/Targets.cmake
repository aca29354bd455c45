# Settings that every target of this project shares.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_UNITY_BUILD ${OBJECTCACHE_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wnon-virtual-dtor)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # The first only remarks on an ABI change in GCC 7; the second misfires on std::string in GCC 12.
    add_compile_options(-Wno-psabi -Wno-restrict)
endif()
if(OBJECTCACHE_WERROR)
    add_compile_options(-Werror)
endif()
add_compile_definitions(_FILE_OFFSET_BITS=64 OBJECTCACHE_VERSION="${PROJECT_VERSION}")
add_link_options(LINKER:--as-needed)

# Programs find the library under any prefix. In a system directory they need no help.
if(NOT CMAKE_INSTALL_PREFIX STREQUAL /usr)
    file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
    set(CMAKE_INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
endif()

# objectcache_part(NAME [USES PART...] [LINKS PUBLIC|PRIVATE LIBRARY...])
#
# The folder NAME, as the library objectcache_NAME. Its headers are included as "NAME/file.hpp", from an include
# root that holds this folder alone. So only a target that uses the part can include them.
function(objectcache_part name)
    cmake_parse_arguments(PARSE_ARGV 1 part "" "" "USES;LINKS")
    set(root ${PROJECT_BINARY_DIR}/include-roots/${name})
    file(MAKE_DIRECTORY ${root})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${name} ${root}/${name} SYMBOLIC)

    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
    set(scope PUBLIC)
    if(sources)
        add_library(objectcache_${name} STATIC ${sources})
    else()
        add_library(objectcache_${name} INTERFACE)
        set(scope INTERFACE)
    endif()
    target_include_directories(objectcache_${name} ${scope} ${root})
    list(TRANSFORM part_USES PREPEND objectcache_)
    target_link_libraries(objectcache_${name} ${scope} ${part_USES} ${part_LINKS})
endfunction()

# Installs NAME.in as NAME, with @prefix@ and @bindir@ set to where things really go.
function(objectcache_install_template template destination)
    cmake_path(ABSOLUTE_PATH template)
    cmake_path(GET template STEM LAST_ONLY name)
    set(made ${CMAKE_CURRENT_BINARY_DIR}/install/${destination}/${name})
    install(CODE "
        get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}\" ABSOLUTE)
        get_filename_component(bindir \"${CMAKE_INSTALL_BINDIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
        configure_file(\"${template}\" \"${made}\" @ONLY)")
    install(FILES ${made} DESTINATION ${destination})
endfunction()
