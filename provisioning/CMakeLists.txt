file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/main.c)

add_library(ecrf_provisioning STATIC ${sources})
target_include_directories(ecrf_provisioning PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(ecrf_provisioning PUBLIC ecrf_roles PkgConfig::GDAL PkgConfig::UCHARDET
                                               PkgConfig::ZLIB)
ecrf_registry(ecrf_provisioning commands)

add_executable(ecrfctl main.c)
target_link_libraries(ecrfctl PRIVATE ecrf_provisioning)
install(TARGETS ecrfctl)
