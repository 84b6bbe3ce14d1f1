# The programs that scripts/bench runs beside ecrfd.
add_executable(bench_ceiling ceiling.c)
target_link_libraries(bench_ceiling PRIVATE ecrf_base PkgConfig::EVHTP PkgConfig::EVENT)

add_executable(bench_http http_load.c trial.c)
target_link_libraries(bench_http PRIVATE ecrf_base PkgConfig::EVENT)

add_executable(bench_postgis postgis_load.c trial.c)
target_link_libraries(bench_postgis PRIVATE ecrf_base PkgConfig::PQ)

add_executable(bench_addresses address_maker.c trial.c)
target_link_libraries(bench_addresses PRIVATE ecrf_routing)
