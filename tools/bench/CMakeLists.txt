pkg_check_modules(contenders REQUIRED IMPORTED_TARGET hiredis lmdb)

add_executable(objectcache-bench contenders.cpp main.cpp measure.cpp sync.cpp)
target_link_libraries(objectcache-bench PRIVATE
    objectcache objectcache_sandbox fmt::fmt PkgConfig::contenders PkgConfig::sqlite PkgConfig::systemd)
