# A client of the JSON API in server.py.
cmake_minimum_required(VERSION 3.22)
project(Todos LANGUAGES CXX)

if(NOT TARGET objectcache::model)
    find_package(objectcache REQUIRED COMPONENTS model)
endif()
find_package(CURL REQUIRED)

add_executable(todos client.cpp)
target_link_libraries(todos PRIVATE objectcache::model CURL::libcurl)
target_compile_definitions(todos PRIVATE MODEL_FILE="${CMAKE_CURRENT_SOURCE_DIR}/model.xml")
