#include "ecrf/routing/address_fold.h"
#include "load/fields.h"
#include "load/layouts.h"

#define ALIAS_ELEMENTS "country A1 A2 A3 A4 A5 PCN PC RD LMK NAM BLD"

static bool read_element(struct loader *loader, enum civic_element *element)
{
    const char *name = table_text(loader->table, ALIAS_ELEMENT);
    struct text_list known = {0};
    *element = text_equal_nocase(name, "A6") ? CIVIC_RD : civic_element_named(name);
    text_split(&loader->scratch, ALIAS_ELEMENTS, &known);
    return (*element != CIVIC_ELEMENT_COUNT &&
            text_list_has(&known, civic_element_name(*element))) ||
           table_error(loader->table, "element is one of " ALIAS_ELEMENTS ", not \"%s\"",
                       name ? name : "");
}

static bool read_name(struct loader *loader, size_t column, const char **name)
{
    char folded[FOLDED_SIZE];
    *name = field_code(loader, column);
    return (*name && address_fold(CIVIC_RD, *name, folded) && *folded) ||
           table_error(loader->table, "%s is empty, or too long for an address",
                       aliases_layout.columns[column].name);
}

/* The columns go from the coarsest element to the finest. */
static bool read_scope(struct loader *loader, enum civic_element element,
                       struct civic_address *scope)
{
    bool is_coarser = true;
    for (size_t column = ALIAS_FIRST_SCOPE; column < aliases_layout.column_count; column++) {
        enum civic_element limit = civic_element_named(aliases_layout.columns[column].name);
        bool is_postal = (limit == CIVIC_PC || limit == CIVIC_PCN) && element > CIVIC_A1;
        is_coarser &= limit != element;
        scope->values[limit] = field_code(loader, column);
        if (scope->values[limit] && (limit == element || (!is_coarser && !is_postal))) {
            return table_error(loader->table,
                               "%s cannot limit an alias for %s, as it is not coarser",
                               civic_element_name(limit), civic_element_name(element));
        }
    }
    return true;
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct alias_record record = {0};
    enum civic_element element;
    if (!read_element(loader, &element) || !read_name(loader, ALIAS_NAME, &record.name) ||
        !read_name(loader, ALIAS_ALIAS, &record.alias) ||
        !read_scope(loader, element, &record.scope)) {
        return true;
    }
    record.element = civic_element_name(element);
    return loader_write(loader, &record, err);
}

static bool run(struct cli *cli, struct error *err)
{
    static const struct table_kind kind = {RECORD_ALIAS, &aliases_layout, "alias",
                                           NULL,         read_row,        NULL};
    return loader_run(cli, &kind, NULL, err);
}

const struct command command_aliases = {
    .name = "aliases",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the other names of towns and streets",
    .details =
        "FILE is CSV or XLSX, with the columns element (such as A3 or RD), name (as the addresses "
        "table has it) and alias (as callers send it). Columns for coarser elements, such as "
        "country or A3, limit where a row applies.",
    .example = "ecrfctl aliases former-names.csv",
    .options = (const struct command_option[]){TABLE_LOAD_OPTIONS, {0}},
    .json = true,
    .run = run,
};
