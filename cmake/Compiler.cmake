set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# Our names are short; hidden, they cannot stand in for a shared library's.
set(CMAKE_C_VISIBILITY_PRESET hidden)

add_compile_definitions(_GNU_SOURCE ECRF_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -fstack-protector-strong -fno-plt)
add_link_options(LINKER:--as-needed,-z,relro,-z,now)

if(ECRF_WERROR)
  add_compile_options(-Werror)
endif()
if(ECRF_SANITIZE)
  add_compile_options(-fsanitize=${ECRF_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${ECRF_SANITIZE})
endif()
