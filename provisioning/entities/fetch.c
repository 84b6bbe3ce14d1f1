#include "entities/update.h"

#include <math.h>

enum {
    DEFAULT_TIMEOUT_SECONDS = 60,
    MAX_LIST_BYTES = 64 << 20,
};

/* The content type is no guide, as many servers call whatever a script prints HTML. */
static bool is_markup(const char *body)
{
    body += text_starts_with(body, "\xEF\xBB\xBF") ? 3 : 0;
    return body[strspn(body, " \t\r\n")] == '<';
}

static bool get_list(const struct credentials *credentials, const char *url, int64_t timeout_ms,
                     struct arena *arena, struct http_result *answer, struct error *err)
{
    const struct http_message message = {
        .url = url,
        .accept = "text/csv, */*;q=0.5",
        .connect_ms = timeout_ms,
        .answer_ms = timeout_ms,
        .total_ms = timeout_ms,
        .answer_bytes = MAX_LIST_BYTES,
    };
    if (!credentials_fetch(credentials, message, arena, answer, err)) {
        return false;
    }
    if (answer->status != 200) {
        return error_invalid(err, "%s answered with HTTP status %d, not with the whole list", url,
                             answer->status);
    }
    if (answer->body_size == 0) {
        return error_invalid(err, "%s sent an empty answer", url);
    }
    return !is_markup(answer->body) ||
           error_invalid(err, "%s sent a web page or XML, not a list in CSV or XLSX", url);
}

static bool ends_within_row(const struct http_result *answer)
{
    const char *last = answer->body + answer->body_size - 1;
    /* In UTF-16 as Windows writes it, a zero byte follows the line feed. */
    last -= *last == '\0' && last > answer->body;
    return *last != '\n' && *last != '\r';
}

bool entities_fetch(struct cli *cli, struct entity_update *update, struct error *err)
{
    const char *url = cli->arguments[0];
    double seconds = DEFAULT_TIMEOUT_SECONDS;
    struct http_result answer;
    if (!cli_number(cli, "timeout", 0.001, 3600, &seconds, err) ||
        !get_list(&update->credentials, url, llround(seconds * 1000), &cli->arena, &answer, err)) {
        return false;
    }
    /* The name goes into the store's log, and a query may hold a secret. */
    update->loader.content.name = arena_copy(&cli->arena, url, strcspn(url, "?#"));
    update->loader.content.bytes = answer.body;
    update->loader.content.size = answer.body_size;
    /* A workbook is a zip file, which does not open without its end. */
    update->may_be_cut = answer.ended_by_close && !text_starts_with(answer.body, "PK\3\4");
    update->ends_within_row = ends_within_row(&answer);
    return !cli->arena.failed || error_memory(err);
}
