/* Prints ecrfd's keys and ecrfctl's commands as JSON, for generate.py. It is not installed. */
#include <jansson.h>

#include "cli/framework.h"
#include "config.h"

static json_t *describe_key(const struct key *key)
{
    return json_pack("{ss ss ss? ss? ss? sb sb}", "name", key->name, "help", key->help, "preset",
                     key->preset, "example", key->example, "choices", key->choices, "is_list",
                     key->is_list, "required", key->required);
}

static json_t *describe_section(const struct section_type *type)
{
    json_t *keys = json_array();
    for (size_t i = 0; i < type->key_count; i++) {
        json_array_append_new(keys, describe_key(&type->keys[i]));
    }
    if (type->free_key) {
        json_array_append_new(keys, describe_key(type->free_key));
    }
    return json_pack("{ss ss so}", "name", type->name, "help", type->help, "keys", keys);
}

static json_t *describe_option(const struct command_option *option)
{
    const char letter[] = {option->letter, '\0'};
    return json_pack("{ss ss? ss ss}", "name", option->name, "value", option->value, "help",
                     option->help, "letter", letter);
}

static json_t *describe_command(const struct command *command)
{
    json_t *options = json_array();
    for (const struct command_option *option = command->options; option && option->name; option++) {
        json_array_append_new(options, describe_option(option));
    }
    if (command->json) {
        json_array_append_new(options, describe_option(&option_json));
    }
    return json_pack("{ss si ss? ss ss? ss so}", "name", command->name, "group",
                     (int)command->group, "arguments", command->arguments, "summary",
                     command->summary, "details", command->details, "example", command->example,
                     "options", options);
}

int main(void)
{
    json_t *sections = json_array();
    json_t *commands = json_array();
    for (size_t i = 0; i < section_type_count; i++) {
        json_array_append_new(sections, describe_section(section_types[i]));
    }
    for (size_t i = 0; all_commands[i]; i++) {
        json_array_append_new(commands, describe_command(all_commands[i]));
    }
    json_t *all = json_pack("{ss so so}", "version", ECRF_VERSION, "sections", sections, "commands",
                            commands);
    int status = json_dumpf(all, stdout, 0);
    json_decref(all);
    return status != 0;
}
