ecrf_registry(ecrf_admin src/admin/routes)

# The console's files are built in, so the program needs no path to them. A line
# PAGE("name", bytes...) stands for each.
file(GLOB pages CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/console/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pages})
set(entries "")
foreach(page ${pages})
  cmake_path(GET page FILENAME page_name)
  file(READ ${page} digits HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${digits}")
  string(APPEND entries "PAGE(\"${page_name}\", ${bytes})\n")
endforeach()
file(CONFIGURE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/src/admin/console.inc CONTENT "${entries}")
