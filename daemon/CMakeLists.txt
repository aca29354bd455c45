# Each folder is a library that sees only those that it names, and what they use.

objectcache_part(rules USES rule_syntax)
objectcache_part(device USES system LINKS PRIVATE objectcache_wire)
objectcache_part(store USES checksum replacement system LINKS PRIVATE PkgConfig::sodium PkgConfig::sqlite)
objectcache_part(cache USES digest rules store LINKS PRIVATE PkgConfig::sodium)
objectcache_part(transfer USES cache device http_client)
objectcache_part(http USES transfer)
objectcache_part(broadcast USES carousel sync_protocol transfer)
objectcache_part(sync USES broadcast sync_client)
objectcache_part(hoard USES http prediction sync)
objectcache_part(config USES cache http_client LINKS PRIVATE PkgConfig::inih)
objectcache_part(bus USES hoard wire LINKS PRIVATE PkgConfig::sodium)
objectcache_add_skeletons(objectcache_bus)

add_executable(objectcached daemon.cpp launch.cpp main.cpp)
target_link_libraries(objectcached PRIVATE objectcache_bus objectcache_config CLI11::CLI11)
target_compile_definitions(objectcached PRIVATE
    OBJECTCACHE_SYSCONFDIR="${CMAKE_INSTALL_FULL_SYSCONFDIR}"
    OBJECTCACHE_LOCALSTATEDIR="${CMAKE_INSTALL_FULL_LOCALSTATEDIR}")
install(TARGETS objectcached)
install(FILES config/objectcached.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/objectcache)
