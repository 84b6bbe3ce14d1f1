#include "ecrf/roles/lost_role.h"
#include "setup.h"

#define QUOTED(number) #number
#define TEXT_OF(constant) QUOTED(constant)

static const struct key keys[] = {
    LISTEN_KEY_LIKE("https://0.0.0.0:8443 http://127.0.0.1:8080"),
    AUTH_KEYS,
    {"expires", KEY_SECONDS, .preset = TEXT_OF(LOST_DEFAULT_LIFETIME),
     .help = "How long a client may keep a mapping. A scheduled change of routes cuts it short."},
    TLS_KEYS,
};

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct admission admission;
    if (!setup_admission(setup, section, &admission, err)) {
        return NULL;
    }
    struct role *role =
        lost_role_new(setup_node(setup), &admission, section_ms(section, "expires") / 1000, err);
    if (role &&
        !setup_listen(setup, section, admission.policy.modes, lost_role_handle, role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    return role;
}

const struct section_type section_lost = {
    .name = "lost",
    .help = "The ECRF: answers LoST requests (RFC 5222) that are posted to any path.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
