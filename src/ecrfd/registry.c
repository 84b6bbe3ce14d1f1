#include "config.h"

#define ENTRY(stem) extern const struct section_type section_##stem;
#include "sections.inc"
#undef ENTRY

#define ENTRY(stem) &section_##stem,
const struct section_type *const section_types[] = {
#include "sections.inc"
};

const size_t section_type_count = COUNT_OF(section_types);
