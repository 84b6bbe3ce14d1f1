#include "entities/update.h"

#include <arpa/inet.h>

#include "ecrf/base/uri.h"
#include "load/contact_fields.h"
#include "load/layouts.h"
#include "load/rules.h"

static bool check_address(struct loader *loader, const char *column, const char *text)
{
    struct uri uri;
    struct error why;
    if (!uri_has_scheme(text, "https")) {
        return table_error(loader->table, "%s \"%s\" does not start with https://", column, text);
    }
    return uri_parse(&loader->scratch, text, &uri, &why) ||
           table_error(loader->table, "%s: %s", column, why.message);
}

static bool read_uri(struct loader *loader, struct entity_record *entity)
{
    entity->uri = table_text(loader->table, ENTITY_URI);
    if (!entity->uri) {
        return table_error(loader->table, "uri is empty; write the entity's https address");
    }
    if (!check_address(loader, "uri", entity->uri)) {
        return false;
    }
    const struct catalog_entity *earlier = catalog_entity(&loader->catalog, entity->uri);
    return !earlier || table_error(loader->table, "%s is already listed in row %zu; remove one",
                                   entity->uri, earlier->row);
}

static bool read_type(struct table *table, struct entity_record *entity)
{
    const char *text = table_text(table, ENTITY_TYPE);
    struct suggestion suggestion = {.wanted = text ? text : ""};
    for (entity->type = ENTITY_AP; entity->type <= ENTITY_PIM; entity->type++) {
        if (text_equal_nocase(text, entity_type_name(entity->type))) {
            return true;
        }
        suggestion_offer(&suggestion, entity_type_name(entity->type));
    }
    entity->type = ENTITY_PIM;
    if (text_equal_nocase(text, "PSAP")) {
        return table_error(
            table, "type \"%s\" is not AP, PSP, ASP or PIM; a PSAP is reached through its PIM",
            text);
    }
    return suggestion.best
               ? table_error(table, "type \"%s\" is not AP, PSP, ASP or PIM; did you mean %s?",
                             text, suggestion.best)
               : table_error(table, "type \"%s\" is not AP, PSP, ASP or PIM", suggestion.wanted);
}

static const char *read_host(struct loader *loader, const char *column, const char *text)
{
    char *host = arena_text(&loader->scratch, text);
    struct in6_addr address;
    if (!host) {
        return NULL;
    }
    text_lower(host);
    if (!is_host_name(host) && inet_pton(AF_INET6, host, &address) != 1) {
        table_error(loader->table, "%s \"%s\" is not one host name, such as pim.region.example",
                    column, host);
    }
    return host;
}

static void read_hosts(struct loader *loader, struct entity_record *entity)
{
    struct text_list hosts = field_values(loader, ENTITY_CALLBACK_HOSTS, ",;");
    for (size_t i = 0; i < hosts.count; i++) {
        hosts.items[i] = read_host(loader, "callback_hosts", hosts.items[i]);
    }
    entity->domain = read_host(loader, "domain", table_text(loader->table, ENTITY_DOMAIN));
    entity->callback_hosts = loader->scratch.failed ? NULL : field_join(loader, hosts);
}

static void read_fallback(struct loader *loader, struct entity_record *entity)
{
    struct text_list uris = field_values(loader, ENTITY_FALLBACK, "");
    bool fine = true;
    for (size_t i = 0; i < uris.count; i++) {
        fine &= check_address(loader, "fallback", uris.items[i]);
    }
    entity->fallback = fine ? field_join(loader, uris) : NULL;
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct entity_record entity = {.name = field_name(loader, ENTITY_NAME),
                                   .id = field_code(loader, ENTITY_ID)};
    bool named = read_uri(loader, &entity);
    read_type(loader->table, &entity);
    read_hosts(loader, &entity);
    read_fallback(loader, &entity);
    entity.capabilities = field_join(loader, field_values(loader, ENTITY_CAPABILITIES, ",;"));
    entity.languages = field_languages(loader, ENTITY_LANGUAGES);
    entity.media = field_media(loader, ENTITY_MEDIA);
    return !named || ((catalog_add_entity(&loader->catalog, &entity, table_row(loader->table)) ||
                       error_memory(err)) &&
                      loader_write(loader, &entity, err));
}

static void warn_of_fallback(const struct catalog_entity *entity, const char *fault, void *context)
{
    table_report_at(context, entity->row, TABLE_WARNING, "fallback %s", fault);
}

/* These are only warnings, because nothing may stand in the way of revoking an entity. */
static bool conclude(struct loader *loader, struct error *err)
{
    const struct catalog *catalog = &loader->catalog;
    if (table_error_count(loader->table) > 0) {
        return true;
    }
    for (size_t i = 0; i < catalog->routes.count; i++) {
        const struct route_record *route = &catalog->routes.items[i].record;
        struct error why;
        if (route_check_destination(catalog, route, &why)) {
            table_report_at(loader->table, 0, TABLE_WARNING,
                            "the route for %s is orphaned, and answers "
                            "leave its URI out: %s",
                            route_label(route).text, why.message);
        }
    }
    return entities_find_broken_fallbacks(catalog, warn_of_fallback, loader->table) ||
           error_memory(err);
}

bool entities_read(struct loader *loader, struct error *err)
{
    static const struct table_kind kind = {.kind = RECORD_ENTITY,
                                           .layout = &entities_layout,
                                           .noun = "entity",
                                           .read_row = read_row,
                                           .conclude = conclude};
    return loader_read(loader, &kind, err);
}
