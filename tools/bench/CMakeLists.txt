pkg_check_modules(contenders REQUIRED IMPORTED_TARGET hiredis lmdb)

add_executable(objectcache-bench
    broadcast.cpp cache.cpp collections.cpp contenders.cpp loopback.cpp main.cpp measure.cpp methods.cpp neighbours.cpp
    plot.cpp policy.cpp prediction.cpp queries.cpp read_sequence.cpp scale.cpp scenarios.cpp sync.cpp)
target_link_libraries(objectcache-bench PRIVATE
    objectcache objectcache-sql objectcache_ctl_files objectcache_prediction objectcache_replacement objectcache_sandbox
    objectcache_carousel fmt::fmt PkgConfig::contenders PkgConfig::mariadb PkgConfig::sqlite PkgConfig::systemd)
set(example ${PROJECT_SOURCE_DIR}/examples/subscriptions)
objectcache_add_proxy(objectcache-bench
    MODEL ${example}/model.xml INTROSPECTION ${example}/org.example.Subscriptions.xml HEADER subscriptions.hpp)
add_dependencies(objectcache-bench subscription-service)
