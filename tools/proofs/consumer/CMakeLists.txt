# A project of its own, which `tools/dev embed` builds.
cmake_minimum_required(VERSION 3.22)
project(Consumer LANGUAGES CXX)

include(FetchContent)
FetchContent_Declare(objectcache GIT_REPOSITORY ${REPOSITORY} GIT_TAG ${COMMIT})
FetchContent_MakeAvailable(objectcache)

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE objectcache::objectcache)
