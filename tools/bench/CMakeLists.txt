pkg_check_modules(contenders REQUIRED IMPORTED_TARGET hiredis lmdb)

add_executable(objectcache-bench
    contenders.cpp loopback.cpp main.cpp measure.cpp plot.cpp policy.cpp prediction.cpp scenarios.cpp sync.cpp
    trace.cpp)
target_link_libraries(objectcache-bench PRIVATE
    objectcache objectcache_prediction objectcache_replacement objectcache_sandbox objectcache_store fmt::fmt
    PkgConfig::contenders PkgConfig::sqlite PkgConfig::systemd)
