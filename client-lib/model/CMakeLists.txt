# Models, their algebra and the proxy generator; objectcachectl uses them without a daemon.
add_library(objectcache_models STATIC
    src/algebra.cpp src/binding.cpp src/evaluation.cpp src/generator.cpp src/index_function.cpp src/introspection.cpp
    src/model_file.cpp src/precision.cpp src/signature.cpp src/tagging.cpp src/xml.cpp)
# Later releases of Expat have 64-bit successors to its position functions, and earlier ones lack them.
target_compile_options(objectcache_models PRIVATE -Wno-deprecated-declarations)
target_include_directories(objectcache_models PUBLIC include src)
target_link_libraries(objectcache_models
    PUBLIC objectcache objectcache_digest nlohmann_json::nlohmann_json PRIVATE PkgConfig::expat PkgConfig::systemd)

objectcache_library(model "Method caching from cache models" "objectcache nlohmann_json"
    src/bus_service.cpp src/marshal.cpp src/method_cache.cpp src/verifier.cpp)
target_link_libraries(objectcache-model
    PUBLIC objectcache nlohmann_json::nlohmann_json PRIVATE objectcache_models PkgConfig::systemd)

include(objectcacheProxy.cmake)
install(FILES objectcacheProxy.cmake DESTINATION ${package_dir})
