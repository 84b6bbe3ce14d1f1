#include "ecrf/routing/service.h"

#include <string.h>

#include "ecrf/base/text.h"

#define TEST_SUFFIX ".test"
#define TEST_PREFIX "test."

static struct urn real_service(const struct urn *service)
{
    struct urn real = *service;
    urn_is_test(service, &real);
    return real;
}

static bool has_test_suffix(const struct urn *service)
{
    return urn_is_test(service, NULL) &&
           !text_starts_with(strrchr(service->text, ':') + 1, TEST_PREFIX);
}

/* `real` came from a test URN, so there is room for the label. */
static void make_test(struct urn *real, bool with_suffix)
{
    char *at = with_suffix ? strchr(real->text, '\0') : strrchr(real->text, ':') + 1;
    const char *label = with_suffix ? TEST_SUFFIX : TEST_PREFIX;
    size_t size = sizeof TEST_SUFFIX - 1;
    memmove(at + size, at, strlen(at) + 1);
    memcpy(at, label, size);
}

bool service_to_parent(struct urn *service, const char *mapped)
{
    struct urn real = real_service(service);
    struct urn ancestor;
    if (urn_parse(mapped, &ancestor)) {
        ancestor = real_service(&ancestor);
        real = urn_is_within(real.text, ancestor.text) ? ancestor : real;
    }
    char *dot = strrchr(real.text, '.');
    if (!dot) {
        return false;
    }
    *dot = '\0';
    if (urn_is_test(service, NULL)) {
        make_test(&real, has_test_suffix(service));
    }
    *service = real;
    return true;
}

struct urn service_key(const struct urn *service)
{
    struct urn key = *service;
    if (urn_is_test(service, &key)) {
        make_test(&key, false);
    }
    return key;
}

bool service_equal(const char *a, const char *b)
{
    struct urn first, second;
    return urn_parse(a, &first) && urn_parse(b, &second) &&
           text_equal(service_key(&first).text, service_key(&second).text);
}

bool service_levels(const struct urn *service, struct arena *arena, struct service_levels *levels)
{
    bool is_test = urn_is_test(service, NULL);
    size_t count = is_test ? 0 : 1;
    for (const char *dot = service->text; (dot = strchr(dot, '.')); dot++) {
        count++;
    }
    levels->count = is_test ? 2 * count : count;
    levels->items = arena_array(arena, levels->count, sizeof *levels->items);
    struct urn level = *service;
    for (size_t i = 0; levels->items && i < count; i++) {
        const char *answered = arena_text(arena, level.text);
        levels->items[i] = (struct service_level){answered, answered, i > 0, is_test};
        if (is_test) {
            levels->items[i].key = arena_text(arena, service_key(&level).text);
            levels->items[count + i] = (struct service_level){
                arena_text(arena, real_service(&level).text), answered, i > 0, false};
        }
        if (i + 1 < count) {
            service_to_parent(&level, NULL);
        }
    }
    return !arena->failed;
}
