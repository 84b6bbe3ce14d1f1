# Whatever links this can have any one of its allocations failed.
add_library(scarcity OBJECT scarcity.c)
target_link_libraries(scarcity PUBLIC ecrf_base)
foreach(name malloc calloc realloc reallocarray strdup
             arena_alloc arena_array arena_copy arena_text arena_printf)
  target_link_options(scarcity INTERFACE LINKER:--wrap=${name})
endforeach()

file(GLOB targets CONFIGURE_DEPENDS targets/*.c)
add_library(fuzz_targets STATIC corpus.c target.c world.c ${targets})
target_compile_definitions(fuzz_targets PRIVATE FUZZ_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
target_include_directories(fuzz_targets PRIVATE . ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(fuzz_targets PUBLIC routing_fixtures ecrf_daemon ecrf_provisioning)
ecrf_registry(fuzz_targets targets)

foreach(name seeded sweep)
  add_executable(fuzz_${name} test_${name}.c)
  target_link_libraries(fuzz_${name} PRIVATE scarcity fuzz_targets)
  add_test(NAME fuzz/${name} COMMAND fuzz_${name})
  set_tests_properties(fuzz/${name} PROPERTIES TIMEOUT 300)
endforeach()

# ecrfd, but an end-to-end test can fail its allocations and set its clock.
add_executable(ecrfd_rigged ${PROJECT_SOURCE_DIR}/src/ecrfd/main.c stepped_clock.c)
target_link_libraries(ecrfd_rigged PRIVATE scarcity ecrf_daemon)
set_target_properties(ecrfd_rigged PROPERTIES ENABLE_EXPORTS ON)

# scripts/endurance builds this one, with clang.
add_library(fuzzer_entry OBJECT libfuzzer.c)
target_link_libraries(fuzzer_entry PUBLIC fuzz_targets)
if(ECRF_SANITIZE MATCHES fuzzer-no-link)
  add_executable(fuzzer)
  target_link_libraries(fuzzer PRIVATE fuzzer_entry scarcity)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()
