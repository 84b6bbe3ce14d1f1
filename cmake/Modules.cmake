# ecrf_module(NAME DEPENDENCY...) makes the library ecrf_NAME from src/NAME. A module.cmake in that
# folder may add generated sources.
#
# include/ itself is on no include path. Each module offers a folder with a link to its own headers
# alone, so an include of a module that it does not stand on fails to compile.
function(ecrf_module name)
  set(folder ${PROJECT_SOURCE_DIR}/src/${name})
  set(headers ${PROJECT_BINARY_DIR}/modules/${name}/include)
  file(MAKE_DIRECTORY ${headers}/ecrf)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include/ecrf/${name} ${headers}/ecrf/${name} SYMBOLIC)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.c)
  add_library(ecrf_${name} STATIC ${sources})
  target_include_directories(ecrf_${name} PUBLIC ${headers} PRIVATE ${folder})
  target_link_libraries(ecrf_${name} PUBLIC ${ARGN})
  include(${folder}/module.cmake OPTIONAL)
endfunction()

# ecrf_registry(TARGET FOLDER) writes FOLDER.inc, with a line ENTRY(stem) for each FOLDER/stem.c, so
# that adding a command or a configuration section is adding a file.
function(ecrf_registry target folder)
  file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.c)
  set(entries "")
  foreach(source ${sources})
    cmake_path(GET source STEM stem)
    string(APPEND entries "ENTRY(${stem})\n")
  endforeach()
  file(CONFIGURE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/${folder}.inc CONTENT "${entries}")
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
endfunction()
