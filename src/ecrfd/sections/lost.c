#include "ecrf/lost/sync/signature.h"
#include "ecrf/roles/lost_role.h"
#include "setup.h"

#define QUOTED(number) #number
#define TEXT_OF(constant) QUOTED(constant)

static const struct key keys[] = {
    LISTEN_KEY("https://0.0.0.0:8443 http://127.0.0.1:8080"),
    AUTH_KEYS,
    {"expires", KEY_SECONDS, .preset = TEXT_OF(LOST_DEFAULT_LIFETIME),
     .help = "How long a client may keep a mapping. A scheduled change of routes cuts it short."},
    {"sync", KEY_TEXT, .is_list = true, .example = "ecrf.parent.example",
     .help = "The names of the certificates or tokens that may fetch all mappings by LoST-Sync "
             "(RFC 6739). Without it, nobody may."},
    TLS_KEYS,
};

static bool read_sync(const struct section *section, struct setup *setup, unsigned modes,
                      struct sync_settings *sync, struct error *err)
{
    *sync = (struct sync_settings){.peers = section_list(section, "sync")};
    if (sync->peers.count == 0) {
        return true;
    }
    if (modes == AUTH_ANONYMOUS) {
        return section_refuse(section, "sync", err,
                              "no client can prove its name; add token or certificate to auth");
    }
    if (!(sync->tls = setup_credentials(setup, section, err))) {
        return false;
    }
    EVP_PKEY *key = tls_credentials_key(sync->tls);
    struct sync_keys *signing = key ? sync_keys_of_private_key(key, err) : NULL;
    bool is_usable = signing || !key;
    sync_keys_free(signing);
    return is_usable || section_blame(section, "sync", err);
}

static struct role *build(const struct section *section, struct setup *setup, struct error *err)
{
    struct admission admission;
    struct sync_settings sync;
    if (!setup_admission(setup, section, &admission, err) ||
        !read_sync(section, setup, admission.policy.modes, &sync, err)) {
        return NULL;
    }
    struct role *role = lost_role_new(setup_node(setup), &admission,
                                      section_ms(section, "expires") / 1000, &sync, err);
    if (role &&
        !setup_listen(setup, section, admission.policy.modes, lost_role_handle, role, err)) {
        role->type->destroy(role);
        return NULL;
    }
    setup_allow_body(setup, section, lost_role_allow_body);
    return role;
}

const struct section_type section_lost = {
    .name = "lost",
    .help = "The ECRF: answers LoST requests (RFC 5222) that are posted to any path.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
    .build = build,
};
