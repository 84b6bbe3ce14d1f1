#include "ecrf/routing/psap.h"
#include "load/contact_fields.h"
#include "load/psap_table.h"
#include "load/rules.h"

static bool prepare(struct loader *loader, const struct source *draft, struct error *err)
{
    return catalog_load(&loader->catalog, draft, RECORD_ENTITY, err) &&
           catalog_load(&loader->catalog, draft, RECORD_ROUTE, err);
}

/* An id must not be mistaken for a list, a URI, or the "default" that a checkpoint expects. */
static bool check_id(struct loader *loader, const char *id)
{
    struct table *table = loader->table;
    if (!id) {
        return table_error(table, "id is empty; give the PSAP a short name, such as wien");
    }
    if (strpbrk(id, " \t\r\n,;:\"\\") || *id == '-' || strlen(id) >= PSAP_ID_SIZE ||
        text_equal_nocase(id, AREA_DEFAULT)) {
        return table_error(table,
                           "id \"%s\" will not do; write one short word without , ; : \" or \\, "
                           "such as wien-nord, and not \"default\"",
                           id);
    }
    const struct psap_record *earlier = catalog_psap(&loader->catalog, id);
    return !earlier || table_error(table, "there is already a PSAP %s; remove one", earlier->id);
}

static void read_uris(struct loader *loader, struct psap_record *psap)
{
    struct error why;
    psap->uris = field_uris(loader, PSAP_URIS);
    if (!table_text(loader->table, PSAP_URIS)) {
        table_error(loader->table, "uris is empty; write the PSAP's addresses");
    } else if (psap->uris &&
               (strstr(psap->uris, "{key}") || strcasestr(psap->uris, "servicenotimplemented"))) {
        table_error(loader->table, "a PSAP's URIs are addresses, without {key} or an error's URN");
    } else if (psap->uris && psap_check_destination(&loader->catalog, psap, &why)) {
        table_error(loader->table, "%s", why.message);
    }
}

static void read_hours(struct loader *loader, struct psap_record *psap)
{
    struct error why;
    psap->hours = field_name(loader, PSAP_HOURS);
    psap->timezone = table_text(loader->table, PSAP_TIMEZONE);
    if (psap->hours && !psap->timezone && !(psap->timezone = cli_option(loader->cli, "timezone"))) {
        table_error(loader->table, "hours need a time zone; fill in timezone, or give --timezone, "
                                   "such as Europe/Vienna");
    }
    const struct zone *zone =
        psap->timezone ? zone_load(&loader->scratch, psap->timezone, &why) : NULL;
    if (psap->timezone && !zone) {
        table_error(loader->table, "timezone: %s", why.message);
    } else if (zone && psap->hours && !hours_parse(&loader->scratch, psap->hours, zone, &why)) {
        table_error(loader->table, "hours: %s", why.message);
    }
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct psap_record psap = {.id = field_code(loader, PSAP_ID)};
    bool has_id = check_id(loader, psap.id);
    read_uris(loader, &psap);
    psap.name = field_name(loader, PSAP_NAME);
    psap.lang = field_lang(loader, PSAP_LANG);
    psap.number = field_dial_string(loader, PSAP_NUMBER);
    read_hours(loader, &psap);
    psap.media = field_media(loader, PSAP_MEDIA);
    psap.languages = field_languages(loader, PSAP_LANGUAGES);
    psap.fallback = field_join(loader, field_values(loader, PSAP_FALLBACK, ",;"));
    return !has_id || catalog_add_psap(&loader->catalog, &psap) || error_memory(err);
}

/* A fallback may name a later row, so the rows are written when all the ids are known. */
static bool write_row(struct loader *loader, struct psap_record psap, struct error *err)
{
    struct text_list ids = {0};
    if (!text_split(&loader->scratch, psap.fallback, &ids)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < ids.count; i++) {
        const struct psap_record *fallback = catalog_psap(&loader->catalog, ids.items[i]);
        if (!fallback) {
            table_report_at(loader->table, 0, TABLE_WARNING,
                            "the fallback of %s names %s, which is not in the table", psap.id,
                            ids.items[i]);
        }
        ids.items[i] = fallback ? fallback->id : ids.items[i];
    }
    psap.fallback = field_join(loader, ids);
    return (!loader->scratch.failed || error_memory(err)) && loader_write(loader, &psap, err);
}

static bool conclude(struct loader *loader, struct error *err)
{
    const struct catalog *catalog = &loader->catalog;
    bool ok = true;
    for (size_t i = 0; ok && i < catalog->psaps.count; i++) {
        ok = write_row(loader, *catalog->psaps.items[i], err);
    }
    for (size_t i = 0; i < catalog->routes.count && table_error_count(loader->table) == 0; i++) {
        const struct route_record *route = &catalog->routes.items[i].record;
        const struct psap_record *psap = route->psap ? catalog_psap(catalog, route->psap) : NULL;
        if (route->psap && !(psap && text_equal_nocase(psap->id, route->psap))) {
            table_report_at(loader->table, 0, TABLE_WARNING,
                            "the route for %s names %s, which is not in the table; load the routes "
                            "again before you publish",
                            route_label(route).text, route->psap);
        }
    }
    return ok;
}

static bool run(struct cli *cli, struct error *err)
{
    static const struct table_kind kind = {.kind = RECORD_PSAP,
                                           .layout = &psaps_layout,
                                           .noun = "PSAP",
                                           .prepare = prepare,
                                           .read_row = read_row,
                                           .conclude = conclude};
    return loader_run(cli, &kind, NULL, err);
}

static const struct command_option options[] = {
    {"timezone", "ZONE", "The zone of hours whose row has none, such as Europe/Vienna", 0},
    TABLE_LOAD_OPTIONS,
    {0},
};

const struct command command_psaps = {
    .name = "psaps",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the list of PSAPs, with their hours, media and languages",
    .details =
        "FILE is CSV or XLSX, with the columns id, uris, name, lang, number, hours, timezone, "
        "media, languages and fallback. Only id and uris must exist. A route belongs to the "
        "PSAP that its psap cell names, or else to the one with the same URIs.",
    .example = "ecrfctl psaps psaps.csv",
    .options = options,
    .json = true,
    .run = run,
};
