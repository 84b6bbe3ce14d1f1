file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")

add_library(ecrf_daemon STATIC ${sources})
target_include_directories(ecrf_daemon PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(ecrf_daemon PUBLIC ecrf_admin PkgConfig::INIH)
ecrf_registry(ecrf_daemon sections)

add_executable(ecrfd main.c)
target_link_libraries(ecrfd PRIVATE ecrf_daemon)
