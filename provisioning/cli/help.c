#include <stdio.h>

#include "cli/framework.h"

enum {
    LINE_WIDTH = 80,
    OPTION_INDENT = 26,
};

/* Prints text from column `indent`, where the cursor is, and goes on there after each break. */
static void print_wrapped(const char *text, int indent)
{
    int column = indent;
    while (*text) {
        int length = (int)strcspn(text, " \n");
        if (column > indent && column + 1 + length > LINE_WIDTH) {
            print("\n%*s", indent, "");
            column = indent;
        }
        print("%s%.*s", column > indent ? " " : "", length, text);
        column += length + (column > indent);
        text += length;
        if (*text == '\n') {
            print("\n%*s", indent, "");
            column = indent;
        }
        text += *text != '\0';
    }
    print("\n");
}

static void print_option(const struct command_option *option)
{
    char letter[] = {'-', option->letter, ',', '\0'};
    int width = printf("  %-3s --%s%s%s", option->letter ? letter : "", option->name,
                       option->value ? " " : "", option->value ? option->value : "");
    if (width + 2 > OPTION_INDENT) {
        print("\n");
        width = 0;
    }
    print("%*s", OPTION_INDENT - width, "");
    print_wrapped(option->help, OPTION_INDENT);
}

static void print_examples(const char *lines)
{
    print("\n%s:\n", strchr(lines, '\n') ? "Examples" : "Example");
    while (*lines) {
        size_t length = strcspn(lines, "\n");
        print("  %.*s\n", (int)length, lines);
        lines += length + (lines[length] != '\0');
    }
}

static void print_usage(FILE *to, const struct command *command)
{
    fprintf(to, "Usage: ecrfctl [-s STORE] %s%s%s%s\n", command->name,
            command->arguments ? " " : "", command->arguments ? command->arguments : "",
            command->options || command->json ? " [OPTION...]" : "");
}

void help_command(const struct command *command)
{
    print_usage(stdout, command);
    print("\n%s.\n", command->summary);
    if (command->details) {
        print("\n");
        print_wrapped(command->details, 0);
    }
    print("\nOptions:\n");
    for (const struct command_option *option = command->options; option && option->name; option++) {
        print_option(option);
    }
    if (command->json) {
        print_option(&option_json);
    }
    print_option(&option_store);
    print_option(&option_help);
    print_examples(command->example);
}

void help_overview(void)
{
    static const char *const headings[GROUP_COUNT] = {
        [GROUP_LOAD] = "Change the draft", [GROUP_REVIEW] = "Review it",
        [GROUP_PUBLISH] = "Publish",       [GROUP_ASK] = "Ask",
        [GROUP_OPERATE] = "Operate",
    };
    print("Usage: ecrfctl [-s STORE] COMMAND [ARGUMENT...]\n\n");
    print_wrapped("Loads boundaries and routes into a draft, and publishes the draft as a revision "
                  "that ecrfd serves.",
                  0);
    for (enum command_group group = 0; group < GROUP_COUNT; group++) {
        print("\n%s:\n", headings[group]);
        for (const struct command *const *command = all_commands; *command; command++) {
            if ((*command)->group == group) {
                print("  %-12s ", (*command)->name);
                print_wrapped((*command)->summary, 14);
            }
        }
    }
    print("\nOptions:\n");
    print_option(&option_store);
    print_option(&(struct command_option){"help", NULL, "Show this help, or a command's", 'h'});
    print_option(&(struct command_option){"version", NULL, "Show the version", 'V'});
    print("\nExit status: 0 done, 1 refused or problems found, 2 wrong usage.\n");
    print_examples("ecrfctl import districts.zip --key CODE --name NAME\n"
                   "ecrfctl routes routes.csv\n"
                   "ecrfctl publish -m \"First boundaries\"");
}

void help_hint(const struct command *command)
{
    if (command) {
        print_usage(stderr, command);
        fprintf(stderr, "`ecrfctl %s --help` says more.\n", command->name);
    } else {
        fputs("Usage: ecrfctl [-s STORE] COMMAND [ARGUMENT...]\n"
              "`ecrfctl --help` lists the commands.\n",
              stderr);
    }
}
