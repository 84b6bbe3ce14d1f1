# The spelling tables and ISO 3166 are built in, so that every node of a release matches alike.
ecrf_require(ISO_CODES iso-codes)
pkg_get_variable(iso_prefix iso-codes prefix)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
file(GLOB tables CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/data/spelling/*.txt)
set(iso_files ${iso_prefix}/share/iso-codes/json/iso_3166-1.json
              ${iso_prefix}/share/iso-codes/json/iso_3166-2.json)
set(generator ${CMAKE_CURRENT_LIST_DIR}/civic/built_in.py)
add_custom_command(OUTPUT civic_built_in.c
                   COMMAND Python3::Interpreter ${generator} civic_built_in.c ${iso_files} ${tables}
                   DEPENDS ${generator} ${iso_files} ${tables} VERBATIM)
target_sources(ecrf_routing PRIVATE civic_built_in.c)
