#include "dns/records.h"

#include <sys/select.h> /* ares.h needs it and does not say so. */

#include <ares.h>
#include <arpa/nameser.h>
#include <string.h>
#include <strings.h>

#include "ecrf/base/array.h"
#include "ecrf/base/uri.h"

static uint32_t read_number(const unsigned char *bytes, size_t size)
{
    uint32_t number = 0;
    for (size_t i = 0; i < size; i++) {
        number = number << 8 | bytes[i];
    }
    return number;
}

/* Moves past a name and the `fixed` bytes after it; false if they are not all there. */
static bool skip_name(const unsigned char *answer, int size, long *at, long fixed)
{
    char *name;
    long name_size;
    if (*at >= size || ares_expand_name(answer + *at, answer, size, &name, &name_size)) {
        return false;
    }
    ares_free_string(name);
    *at += name_size + fixed;
    return *at <= size;
}

/* c-ares 1.18 does not report the TTL of a NAPTR record. It has checked the header by now. */
static int64_t least_ttl(const unsigned char *answer, int size)
{
    long at = NS_HFIXEDSZ;
    if (!skip_name(answer, size, &at, NS_QFIXEDSZ)) {
        return 0;
    }
    uint32_t least = INT32_MAX;
    for (uint32_t left = read_number(answer + 6, 2); left > 0; left--) {
        if (!skip_name(answer, size, &at, NS_RRFIXEDSZ)) {
            return 0;
        }
        /* RFC 2181 reads a TTL with its top bit set as 0. */
        uint32_t ttl = read_number(answer + at - 6, 4);
        ttl = ttl > INT32_MAX ? 0 : ttl;
        least = ttl < least ? ttl : least;
        at += read_number(answer + at - 2, 2);
    }
    return least;
}

/* `offer` is a service and its protocols, like "LoST:https:http". */
static bool offers(const char *offer, const char *service, const char *protocol)
{
    size_t size = strcspn(offer, ":");
    if (size != strlen(service) || strncasecmp(offer, service, size) != 0) {
        return false;
    }
    bool names_protocols = offer[size] != '\0';
    for (offer += size; *offer == ':'; offer += size) {
        offer++;
        size = strcspn(offer, ":");
        if (size == strlen(protocol) && strncasecmp(offer, protocol, size) == 0) {
            return true;
        }
    }
    return !names_protocols;
}

/* The one expression allowed replaces everything: "!.*!URI!", often written with ^ and $. */
static const char *url_of(struct arena *arena, const char *expression)
{
    const char delimiter = expression[0];
    if (!delimiter) {
        return NULL;
    }
    const char *at = expression + 1;
    at += *at == '^';
    if (!text_starts_with(at, ".*")) {
        return NULL;
    }
    at += at[2] == '$' ? 3 : 2;
    const char *end = *at == delimiter ? strrchr(at, delimiter) : at;
    return end > at && !end[1] ? arena_copy(arena, at + 1, (size_t)(end - at - 1)) : NULL;
}

static bool read_target(struct arena *arena, const struct ares_naptr_reply *record,
                        const char *service, struct naptr_target *target)
{
    const char *offer = (const char *)record->service;
    const char *expression = (const char *)record->regexp;
    *target = (struct naptr_target){0};
    if (text_equal_nocase((const char *)record->flags, "u")) {
        struct uri uri;
        target->url = url_of(arena, expression);
        return target->url && uri_parse(arena, target->url, &uri, NULL) &&
               offers(offer, service, uri.scheme);
    }
    /* The flags "s" and "a" lead to a host and not to a URL, so RFC 5222 has no use for them. */
    if (*record->flags || *expression || text_is_empty(record->replacement)) {
        return false;
    }
    target->domain = arena_text(arena, record->replacement);
    return target->domain &&
           (!*offer || offers(offer, service, "https") || offers(offer, service, "http"));
}

static int compare_records(const void *a, const void *b)
{
    const struct ares_naptr_reply *first = *(const struct ares_naptr_reply *const *)a;
    const struct ares_naptr_reply *second = *(const struct ares_naptr_reply *const *)b;
    int by_order = COMPARE(first->order, second->order);
    return by_order ? by_order : COMPARE(first->preference, second->preference);
}

static void read_targets(struct arena *arena, const struct ares_naptr_reply *records,
                         const char *service, struct naptr_targets *targets)
{
    size_t count = 0;
    for (const struct ares_naptr_reply *record = records; record; record = record->next) {
        count++;
    }
    const struct ares_naptr_reply **sorted = arena_array(arena, count + 1, sizeof *sorted);
    targets->items = arena_array(arena, count + 1, sizeof *targets->items);
    if (!sorted || !targets->items) {
        return;
    }
    for (size_t i = 0; records; records = records->next) {
        sorted[i++] = records;
    }
    array_sort(sorted, count, sizeof *sorted, compare_records);
    for (size_t i = 0; i < count; i++) {
        targets->count += read_target(arena, sorted[i], service, &targets->items[targets->count]);
    }
}

bool naptr_targets_read(struct arena *arena, const unsigned char *answer, int size,
                        const char *service, struct naptr_targets *targets)
{
    *targets = (struct naptr_targets){0};
    struct ares_naptr_reply *records = NULL;
    if (ares_parse_naptr_reply(answer, size, &records) != ARES_SUCCESS) {
        return false;
    }
    targets->ttl = least_ttl(answer, size);
    read_targets(arena, records, service, targets);
    ares_free_data(records);
    return !arena->failed;
}
