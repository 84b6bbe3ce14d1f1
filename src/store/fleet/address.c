/* A database's address. libpq quotes what it cannot parse, and that may be the password. */
#include <stdio.h>

#include "ecrf/base/text.h"
#include "fleet/pg.h"

const char *pg_setting(const PQconninfoOption *options, const char *keyword)
{
    for (; options->keyword; options++) {
        if (strcmp(options->keyword, keyword) == 0 && options->val) {
            return options->val;
        }
    }
    return "";
}

/* With a bare @ or / in it, part of a password is taken for the host, the port or the database. */
static bool has_stray_password(const PQconninfoOption *options)
{
    const char *host = pg_setting(options, "host");
    const char *port = pg_setting(options, "port");
    return (host[0] && strchr(host + 1, '@')) || port[strspn(port, "0123456789,")] ||
           strchr(pg_setting(options, "dbname"), '@');
}

/* "db1:5432,db2:5432/ecrf". */
static void describe(const PQconninfoOption *options, struct buffer *name)
{
    const char *host = pg_setting(options, *pg_setting(options, "host") ? "host" : "hostaddr");
    const char *port = pg_setting(options, "port");
    if (!*host) {
        buffer_append_text(name, *pg_setting(options, "service") ? pg_setting(options, "service")
                                                                 : "the default host");
    }
    while (*host) {
        int host_length = (int)strcspn(host, ",");
        int port_length = (int)strcspn(port, ",");
        buffer_printf(name, "%s%.*s%s%.*s", name->size ? "," : "", host_length, host,
                      port_length ? ":" : "", port_length, port);
        host += host_length + (host[host_length] != '\0');
        port += port[port_length] ? port_length + 1 : 0;
    }
    const char *database = pg_setting(options, "dbname");
    buffer_printf(name, "%s%s", *database ? "/" : "", database);
}

bool pg_init(struct pg *pg, const char *address, struct error *err)
{
    *pg = (struct pg){.address = address, .silence_ms = 10 * 60 * 1000, .stop = -1};
    PQconninfoOption *options = *address ? PQconninfoParse(address, NULL) : NULL;
    if (!options || has_stray_password(options)) {
        PQconninfoFree(options);
        return error_invalid(err, "the database's address is malformed: write it as "
                                  "postgresql://USER@HOST:PORT/DATABASE, with any @ / ? %% or "
                                  "space in a password percent-encoded");
    }
    struct buffer name = {0};
    describe(options, &name);
    snprintf(pg->name, sizeof pg->name, "%s", buffer_text(&name));
    text_drop_cut_character(pg->name);
    pg->several_hosts = strchr(pg->name, ',') != NULL;
    buffer_free(&name);
    PQconninfoFree(options);
    return true;
}
