add_library(objectcache_sandbox STATIC sandbox.cpp)
target_include_directories(objectcache_sandbox PUBLIC ..)
target_compile_definitions(objectcache_sandbox PRIVATE OBJECTCACHE_PRIVATE_BUS="${PROJECT_SOURCE_DIR}/tools/private-bus")
add_dependencies(objectcache_sandbox objectcached)
