ecrf_require(CUNIT cunit)
# Debian's own interpreter is the one that sees Debian's pytest.
find_program(PYTEST_PYTHON python3 PATHS /usr/bin NO_DEFAULT_PATH REQUIRED)
set(test_environment ECRF_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ECRF_SOURCE=${PROJECT_SOURCE_DIR}
                     PYTHONDONTWRITEBYTECODE=1)

add_library(unit_runner STATIC unit/support/unit.c)
target_include_directories(unit_runner PUBLIC unit)
target_link_libraries(unit_runner PUBLIC ecrf_base PkgConfig::CUNIT)

# unit/MODULE/test_*.c are programs that link MODULE alone; the folder's other files are their
# fixtures. Linking the whole archive makes the linker refuse a call to a higher module.
function(ecrf_unit_tests module)
  file(GLOB tests CONFIGURE_DEPENDS unit/${module}/test_*.c)
  file(GLOB fixtures CONFIGURE_DEPENDS unit/${module}/*.c)
  list(FILTER fixtures EXCLUDE REGEX "/test_[^/]*$")
  if(fixtures)
    add_library(${module}_fixtures STATIC ${fixtures})
    target_link_libraries(${module}_fixtures PUBLIC unit_runner ecrf_${module} ${ARGN})
    set(ARGN ${module}_fixtures)
  endif()
  foreach(source ${tests})
    cmake_path(GET source STEM stem)
    add_executable(${module}_${stem} ${source})
    set_target_properties(${module}_${stem} PROPERTIES RUNTIME_OUTPUT_DIRECTORY unit)
    target_include_directories(${module}_${stem} PRIVATE ${PROJECT_SOURCE_DIR}/src
                               ${PROJECT_SOURCE_DIR}/src/${module} ${PROJECT_SOURCE_DIR}/provisioning)
    target_link_libraries(${module}_${stem} PRIVATE ${ARGN} unit_runner ecrf_${module})
    set_property(TARGET ${module}_${stem} PROPERTY LINK_LIBRARY_OVERRIDE_ecrf_${module}
                                                   WHOLE_ARCHIVE)
    add_test(NAME unit/${module}/${stem} COMMAND ${module}_${stem})
    set_tests_properties(unit/${module}/${stem} PROPERTIES ENVIRONMENT "${test_environment}"
                                                           TIMEOUT 120)
  endforeach()
  set(${module}_test_support ${ARGN} PARENT_SCOPE)
endfunction()

foreach(module base net geo store routing)
  ecrf_unit_tests(${module})
endforeach()
foreach(module lost pemea lrf roles admin daemon provisioning)
  ecrf_unit_tests(${module} ${routing_test_support})
endforeach()

file(GLOB scenarios CONFIGURE_DEPENDS e2e/test_*.py)
foreach(scenario ${scenarios})
  cmake_path(GET scenario STEM stem)
  add_test(NAME e2e/${stem} COMMAND ${PYTEST_PYTHON} -m pytest -q -rs -p no:cacheprovider ${scenario})
  set_tests_properties(e2e/${stem} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 400
                       SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in ")
endforeach()

foreach(part e2e/programs fuzz simulation bench)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${part}/CMakeLists.txt)
    add_subdirectory(${part})
  endif()
endforeach()
