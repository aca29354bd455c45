install(FILES org.objectcache.Cache1.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/dbus-1/system.d)
install(FILES org.objectcache.policy DESTINATION ${CMAKE_INSTALL_DATADIR}/polkit-1/actions)

if(OBJECTCACHE_TESTS)
    enable_testing()
    add_test(NAME packaging.exported_symbols
        COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-symbols --nm ${CMAKE_NM} $<TARGET_FILE:objectcache>
        $<TARGET_FILE:objectcache-model> $<TARGET_FILE:objectcache-sql>)
    add_test(NAME packaging.security_score
        COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-security ${PROJECT_SOURCE_DIR}/systemd/system/objectcached.service.in)
    add_test(NAME packaging.server_security_score COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-security
        ${PROJECT_SOURCE_DIR}/systemd/server/objectcache-server.service.in)
    set_tests_properties(packaging.security_score packaging.server_security_score PROPERTIES SKIP_RETURN_CODE 77)
endif()
