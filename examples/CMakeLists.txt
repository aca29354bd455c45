# A project that uses an installed ObjectCache.
cmake_minimum_required(VERSION 3.22)
project(Greeting LANGUAGES CXX)

find_package(objectcache REQUIRED)
add_executable(greeting greeting.cpp)
target_link_libraries(greeting PRIVATE objectcache::objectcache)
add_executable(notes notes.cpp)
target_link_libraries(notes PRIVATE objectcache::objectcache)
