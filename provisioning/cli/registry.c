#include "cli/framework.h"

#define ENTRY(name) extern const struct command command_##name;
#include "commands.inc"
#undef ENTRY

const struct command *const all_commands[] = {
#define ENTRY(name) &command_##name,
#include "commands.inc"
    NULL,
};
