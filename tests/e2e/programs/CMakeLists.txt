# Programs that only the end-to-end tests run.
add_executable(net_server net_server/main.c net_server/pages.c net_server/outgoing.c)
target_link_libraries(net_server PRIVATE ecrf_net)
# It stands in for the system's name look-up, which libcurl must find in it.
set_target_properties(net_server PROPERTIES ENABLE_EXPORTS ON)
