install(FILES objectcachectl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES objectcached.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES objectcached.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)

# The bus API's page is made from the interface files.
find_program(OBJECTCACHE_PYTHON python3 HINTS /usr/bin NO_CMAKE_FIND_ROOT_PATH)
if(OBJECTCACHE_PYTHON)
    set(interfaces Apps Objects Http Leases Rules Log Watch WarmReads Packed Admin)
    list(TRANSFORM interfaces REPLACE ".+" "${PROJECT_SOURCE_DIR}/dbus-interfaces/org.objectcache.Cache1.\\0.xml")
    set(page ${CMAKE_CURRENT_BINARY_DIR}/org.objectcache.Cache1.5)
    add_custom_command(OUTPUT ${page} DEPENDS bus_manual.py ${interfaces}
        COMMAND ${OBJECTCACHE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/bus_manual.py ${page} ${interfaces})
    add_custom_target(objectcache_manual ALL DEPENDS ${page})
    install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
else()
    message(WARNING "python3 was not found, so there will be no man page for the bus API")
endif()
