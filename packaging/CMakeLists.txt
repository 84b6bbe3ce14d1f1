# The manual pages, the completion and the annotated configuration are written from the programs'
# own tables of commands and keys, so that they cannot drift.
find_program(ECRF_PYTHON python3 PATHS /usr/bin REQUIRED)
add_executable(describe describe.c)
set_target_properties(describe PROPERTIES RUNTIME_OUTPUT_DIRECTORY .)
target_include_directories(describe PRIVATE ${PROJECT_SOURCE_DIR}/provisioning)
target_link_libraries(describe PRIVATE ecrf_daemon ecrf_provisioning)

set(made ${CMAKE_CURRENT_BINARY_DIR})
set(templates man/ecrfctl.1.in man/ecrfd.conf.5.in man/ecrfd.8.in completion.bash.in)
add_custom_command(
  OUTPUT ecrfctl.1.gz ecrfd.conf.5.gz ecrfd.8.gz completion.bash ecrfd.conf
  COMMAND ${ECRF_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/generate.py $<TARGET_FILE:describe> ${made}
  DEPENDS describe generate.py ${templates}
  COMMENT "Writing the manual pages")
add_custom_target(manuals ALL DEPENDS ${made}/ecrfd.conf)

set(completions ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(TARGETS ecrfd ecrfctl)
install(FILES ${made}/ecrfctl.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${made}/ecrfd.conf.5.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES ${made}/ecrfd.8.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
install(FILES ${made}/completion.bash DESTINATION ${completions} RENAME ecrfctl)
install(FILES ${made}/completion.bash DESTINATION ${completions} RENAME ecrfd)
install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME ecrfd.conf)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC OPTIONAL)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)
install(FILES ${made}/ecrfd.conf systemd/entities.env systemd/sync.env
        DESTINATION ${CMAKE_INSTALL_DATADIR}/ecrfd)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/schemas ${PROJECT_SOURCE_DIR}/data/austria
                  prometheus kamailio haproxy
        DESTINATION ${CMAKE_INSTALL_DATADIR}/ecrfd OPTIONAL)

configure_file(install.cmake.in install.cmake @ONLY)
install(SCRIPT ${made}/install.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "ecrfd <root@localhost>" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "routes emergency calls by location (LoST, PEMEA, IMS)")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "ecrfd is an RFC 5222 LoST server (ECRF) with the PEMEA PSP, ASP and PIM roles\n"
    "and an IMS LRF. ecrfctl provisions it from GIS files and spreadsheets.")
list(JOIN CPACK_DEBIAN_PACKAGE_DESCRIPTION "" CPACK_DEBIAN_PACKAGE_DESCRIPTION)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, ca-certificates, libjs-leaflet, tzdata")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
    "curl, haproxy, kamailio, kamailio-json-modules, kamailio-utils-modules, prometheus")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
                                                GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
include(CPack)
