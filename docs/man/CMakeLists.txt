install(FILES objectcachectl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES objectcached.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES objectcache.7 objectcache-model.7 objectcache-sql.7 DESTINATION ${CMAKE_INSTALL_MANDIR}/man7)
install(FILES objectcached.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
if(OBJECTCACHE_SERVER)
    install(FILES objectcache-server.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

# The bus API's page is made from all interface files. It begins with those that a new reader needs first.
set(interfaces Apps Objects Http Sync Hoard Leases Rules Log Watch)
list(TRANSFORM interfaces REPLACE ".+" "${PROJECT_SOURCE_DIR}/dbus-interfaces/org.objectcache.Cache1.\\0.xml")
list(APPEND interfaces ${bus_interface_files})
list(REMOVE_DUPLICATES interfaces)
set(page ${CMAKE_CURRENT_BINARY_DIR}/org.objectcache.Cache1.5)
add_custom_command(OUTPUT ${page} DEPENDS bus_manual.py ${interfaces}
    COMMAND ${OBJECTCACHE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/bus_manual.py ${page} ${interfaces})
add_custom_target(objectcache_manual ALL DEPENDS ${page})
install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
