# systemd reads lib/systemd under any architecture, so these do not follow CMAKE_INSTALL_LIBDIR.
set(OBJECTCACHE_SYSTEM_UNIT_DIR lib/systemd/system CACHE STRING "Where systemd looks for system units")

objectcache_install_template(system/objectcached.service.in ${OBJECTCACHE_SYSTEM_UNIT_DIR})
objectcache_install_template(system/org.objectcache.Cache1.service.in ${CMAKE_INSTALL_DATADIR}/dbus-1/system-services)
install(FILES system/objectcached-resume.service DESTINATION ${OBJECTCACHE_SYSTEM_UNIT_DIR})
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/multi-user.target.wants)
file(CREATE_LINK ../objectcached-resume.service
    ${CMAKE_CURRENT_BINARY_DIR}/multi-user.target.wants/objectcached-resume.service SYMBOLIC)
install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/multi-user.target.wants DESTINATION ${OBJECTCACHE_SYSTEM_UNIT_DIR})
install(FILES sysusers.conf DESTINATION lib/sysusers.d RENAME objectcache.conf)

objectcache_install_template(user/objectcached.service.in lib/systemd/user)
objectcache_install_template(user/org.objectcache.Cache1.service.in ${CMAKE_INSTALL_DATADIR}/dbus-1/services)

if(OBJECTCACHE_SERVER)
    objectcache_install_template(server/objectcache-server.service.in ${OBJECTCACHE_SYSTEM_UNIT_DIR})
    install(FILES server/sysusers.conf DESTINATION lib/sysusers.d RENAME objectcache-server.conf)
endif()
