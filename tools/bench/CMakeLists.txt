pkg_check_modules(contenders REQUIRED IMPORTED_TARGET hiredis lmdb)

add_executable(objectcache-bench
    contenders.cpp loopback.cpp main.cpp measure.cpp plot.cpp scenarios.cpp sync.cpp traces.cpp)
target_link_libraries(objectcache-bench PRIVATE
    objectcache objectcache_prediction objectcache_replacement objectcache_sandbox fmt::fmt PkgConfig::contenders
    PkgConfig::sqlite PkgConfig::systemd)
