#include "trial/nodes.h"

#include "ecrf/base/clock.h"
#include "ecrf/geo/pidf.h"
#include "ecrf/pemea/eds.h"
#include "ecrf/pemea/provider_info.h"
#include "trial/folder.h"

#define CALLER "tel:+43-660-5550123"
#define CONTACT "tel:+43-1-5550100"

enum {
    TOKEN_BYTES = 32,
};

typedef void role_writer(struct buffer *out, const struct trial *trial,
                         const struct trial_entity *entity);

static void append_ap(struct buffer *out, const struct trial *trial, const struct trial_entity *ap)
{
    buffer_printf(out,
                  "[ap]\n"
                  "listen = https://127.0.0.1:%d\n"
                  "uri = %s\n"
                  "psp = %s\n"
                  "tokens = app-tokens.txt\n"
                  "contact = " CONTACT "\n",
                  ap->port, ap->uri, trial->entities[TRIAL_PSP].uri);
}

static void append_psp(struct buffer *out, const struct trial *trial,
                       const struct trial_entity *psp)
{
    buffer_printf(out,
                  "[psp]\n"
                  "listen = https://127.0.0.1:%d\n"
                  "uri = %s\n\n"
                  "[lost]\n"
                  "listen = http://127.0.0.1:%d\n"
                  "auth = anonymous\n",
                  psp->port, psp->uri, trial->lost_port);
}

static void append_pim(struct buffer *out, const struct trial *trial,
                       const struct trial_entity *pim)
{
    buffer_printf(out,
                  "[pim]\n"
                  "listen = https://127.0.0.1:%d\n"
                  "uri = %s\n"
                  "allow = %s\n"
                  "neighbours = %s\n"
                  "tokens = psap-tokens.txt\n"
                  "country_code = 43\n",
                  pim->port, pim->uri, trial->entities[TRIAL_PSP].uri, pim->neighbour->uri);
}

static role_writer *const roles[] = {
    [ENTITY_AP] = append_ap, [ENTITY_PSP] = append_psp, [ENTITY_PIM] = append_pim};

static bool write_configuration(const struct trial *trial, const struct trial_entity *entity,
                                struct error *err)
{
    struct buffer out = {0};
    buffer_printf(&out,
                  "; %s. `man ecrfd.conf` describes every key.\n\n"
                  "[node]\n"
                  "name = %s\n"
                  "store = ecrf.sqlite\n"
                  "state = %s.state\n"
                  "workers = 1\n\n"
                  "[tls]\n"
                  "certificate = %s.pem\n"
                  "key = %s.key\n"
                  "ca = ca.pem\n\n"
                  "[admin]\n"
                  "listen = http://127.0.0.1:%d\n\n",
                  entity->title, entity->host, entity->name, entity->name, entity->name,
                  entity->admin_port);
    roles[entity->type](&out, trial, entity);
    return folder_write(entity->name, "conf", FILE_PUBLIC, &out, err);
}

static bool write_token(const char *holder, const char *list, struct error *err)
{
    char token[2 * TOKEN_BYTES + 1], hash[DIGEST_HEX_SIZE];
    struct buffer out = {0};
    if (!random_hex(TOKEN_BYTES, token)) {
        return error_set(err, ERROR_SYSTEM, "the system gave no random numbers");
    }
    buffer_printf(&out, "%s\n", token);
    if (!folder_write(holder, "token", FILE_SECRET, &out, err)) {
        return false;
    }
    hex_encode(digest_of(token, strlen(token)).bytes, DIGEST_SIZE, hash);
    buffer_printf(&out, "%s %s\n", holder, hash);
    return folder_write(list, "txt", FILE_PUBLIC, &out, err);
}

static bool write_eds(const struct trial *trial, struct error *err)
{
    const struct trial_entity *ap = &trial->entities[TRIAL_AP];
    const struct location location = {
        .kind = LOCATION_GEODETIC,
        .shape = {.kind = SHAPE_POINT, .centre = trial->entities[TRIAL_WIEN].centre}};
    const struct provider_info provider = {.reference = "trial",
                                           .name = ap->title,
                                           .id = "trial-ap",
                                           .contact = CONTACT,
                                           .website = ap->uri};
    struct buffer out = {0};
    buffer_printf(&out,
                  "<emergencyDataSend xmlns=\"" PEMEA_NS "\" ttl=\"5\">\n"
                  "  <route msgSeq=\"trial-1\"><hops>\n"
                  "    <hop position=\"0\" timeStamp=\"%s\"><node>%s</node></hop>\n"
                  "  </hops></route>\n"
                  "  <callerIds><callerId typeOfId=\"msisdn\">" CALLER "</callerId></callerIds>\n"
                  "  <presence xmlns=\"" PIDF_NS "\" entity=\"" CALLER "\">\n"
                  "    <tuple id=\"here\"><status><geopriv xmlns=\"" GEOPRIV_NS "\">\n"
                  "      <location-info>\n        ",
                  time_format(clock_now()).text, ap->uri);
    location_append_xml(&out, &location);
    buffer_append_text(&out, "\n      </location-info>\n"
                             "      <usage-rules/>\n"
                             "      <method>GPS</method>\n"
                             "      <provided-by><EmergencyCallDataValue"
                             " xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData\">\n        ");
    provider_info_append(&out, &provider);
    buffer_append_text(&out, "\n      </EmergencyCallDataValue></provided-by>\n"
                             "    </geopriv></status></tuple>\n"
                             "  </presence>\n"
                             "</emergencyDataSend>\n");
    return folder_write("eds", "xml", FILE_PUBLIC, &out, err);
}

bool trial_write_nodes(const struct trial *trial, struct error *err)
{
    for (size_t i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        const struct trial_entity *entity = &trial->entities[i];
        if (!write_configuration(trial, entity, err)) {
            return false;
        }
    }
    return write_token("dispatch", "psap-tokens", err) && write_token("app", "app-tokens", err) &&
           write_eds(trial, err);
}
