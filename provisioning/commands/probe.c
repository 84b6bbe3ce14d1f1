#include "probe/probe.h"

#include <math.h>

#include "cli/cli.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/base/uri.h"
#include "ecrf/net/http_server.h"

enum {
    DEFAULT_TIMEOUT_SECONDS = 15,
};

static bool read_https(struct cli *cli, const char *what, const char *text, struct uri *uri,
                       struct error *err)
{
    if (!uri_parse(&cli->arena, text, uri, NULL) || !text_equal(uri->scheme, "https")) {
        return cli_usage(cli, err, "%s must be an https address, not \"%s\"", what, text);
    }
    return true;
}

static bool is_this_machine(const char *host)
{
    const char *last_label = strrchr(host, '.');
    return text_equal(last_label ? last_label + 1 : host, "localhost") ||
           text_equal(host, "127.0.0.1");
}

static bool read_addresses(struct cli *cli, struct probe_request *request, struct error *err)
{
    const char *listen = cli_option(cli, "listen");
    struct http_address address;
    struct uri psp, ap;
    request->url = cli->arguments[0];
    request->envelope.ap = cli_option(cli, "as");
    if (!read_https(cli, "URL", request->url, &psp, err) ||
        !read_https(cli, "--as", request->envelope.ap, &ap, err)) {
        return false;
    }
    if (!listen) {
        listen = arena_printf(&cli->arena, "https://%s:%d",
                              is_this_machine(ap.host) ? "127.0.0.1" : "0.0.0.0", ap.port);
    } else if (!strstr(listen, "://")) {
        listen = arena_printf(&cli->arena, "https://%s", listen);
    }
    if (!listen) {
        return error_memory(err);
    }
    if (!http_address_parse(listen, &address, NULL) || !address.is_tls) {
        return cli_usage(cli, err, "--listen takes an address such as https://0.0.0.0:8447");
    }
    request->listen = listen;
    return true;
}

static bool read_question(struct cli *cli, struct probe_request *request, struct error *err)
{
    struct discovery *discovery = &request->discovery;
    const char *contact = cli_option(cli, "contact");
    const char *offered = cli_option(cli, "capabilities");
    struct urn urn;
    if (!cli_position(cli, 1, &discovery->position, err)) {
        return false;
    }
    request->envelope.provider = provider_info_for(
        request->envelope.ap,
        (struct provider_info){"ecrfctl-probe", .id = cli_option(cli, "id"), .contact = contact});
    if (contact && !uri_is_valid(contact)) {
        return cli_usage(cli, err, "--contact takes a URI such as tel:+43-1-5550100");
    }
    discovery->service = cli_option(cli, "service");
    if (discovery->service && !urn_parse(discovery->service, &urn)) {
        return cli_usage(cli, err, "--service takes a URN such as urn:service:sos.police");
    }
    return discovery_read_offers(&cli->arena, offered, &discovery->capabilities, err) ||
           error_prefix(err, "--capabilities");
}

static bool read_request(struct cli *cli, struct probe_request *request, struct error *err)
{
    static const char *const needed[] = {"as", "cert", "key", "ca"};
    double seconds = DEFAULT_TIMEOUT_SECONDS;
    for (size_t i = 0; i < COUNT_OF(needed); i++) {
        if (!cli_option(cli, needed[i])) {
            return cli_usage(cli, err, "--%s is required", needed[i]);
        }
    }
    if (!read_addresses(cli, request, err) || !read_question(cli, request, err) ||
        !cli_number(cli, "timeout", 0.001, 3600, &seconds, err)) {
        return false;
    }
    request->timeout_ms = llround(seconds * 1000);
    return true;
}

static void print_result(const struct discovery_result *result)
{
    const struct text_list *nodes = &result->route;
    for (size_t i = 0; i < nodes->count; i++) {
        print("%-14s%s\n", i == 0 ? "route:" : "", nodes->items[i]);
    }
    if (result->answered_by) {
        print("answered by:  %s, after %lld ms\n", result->answered_by,
              (long long)result->elapsed_ms);
    }
    if (result->reason) {
        print("no PEMEA service here: %s%s%s\n", result->reason, result->message ? ": " : "",
              result->message ? result->message : "");
        return;
    }
    print("capabilities:%s", result->capabilities.count ? "" : " none of those offered");
    for (size_t i = 0; i < result->capabilities.count; i++) {
        print(" %s", result->capabilities.items[i]);
    }
    print("\n");
}

static bool report(struct cli *cli, const struct discovery_result *result, struct error *err)
{
    cli->problems_found = result->reason != NULL;
    if (!result->reason && !capabilities_have(&result->capabilities, CAPABILITY_DISCOVERY)) {
        print_warning("%s does not support Discovery, so a call-taker may have seen this probe",
                      result->answered_by);
    }
    if (!cli->json) {
        print_result(result);
        return true;
    }
    return print_json(discovery_result_json(result), err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct probe_request request = {0};
    struct discovery_result result;
    if (!read_request(cli, &request, err)) {
        return false;
    }
    const struct tls_files files = {.certificate = cli_option(cli, "cert"),
                                    .key = cli_option(cli, "key"),
                                    .ca = cli_option(cli, "ca")};
    log_set_level(LEVEL_ERROR);
    request.tls = tls_credentials_load(&files, err);
    bool ok = request.tls && probe_run(&cli->arena, &request, &result, err);
    tls_credentials_free(request.tls);
    return ok && report(cli, &result, err);
}

static const struct command_option options[] = {
    {"as", "AP_URI", "The listed AP to act as (required)", 0},
    {"cert", "FILE", "That AP's certificate (required)", 0},
    {"key", "FILE", "Its private key (required)", 0},
    {"ca", "FILE", "The authorities to trust, for the PSP and for the callback (required)", 0},
    {"id", "PEMEA_ID", "That AP's id, for the message's ProviderInfo; by default AP_URI", 0},
    {"contact", "TEL_URI", "Where a PSAP can ask about the probe; by default AP_URI", 0},
    {"listen", "ADDRESS", "Where to take the callback; by default the port of AP_URI", 0},
    {"service", "URN", "Ask about this service, not urn:service:sos", 0},
    {"capabilities", "LIST", "Offer these beside Discovery, separated by commas", 0},
    {"timeout", "SECONDS", "How long to wait for the answer; by default 15", 0},
    {0},
};

const struct command command_probe = {
    .name = "probe",
    .group = GROUP_ASK,
    .arguments = "URL LAT LON",
    .summary = "Test a PEMEA path without placing a call",
    .details =
        "Acts as an AP: sends a Discovery EDS to the PSP at URL, takes the callback over mutual "
        "TLS, answers it with 410, and prints the route and the capabilities at that place. "
        "Without service there it prints the reason and exits 1.\n\n"
        "The callback goes to the host of AP_URI, at the port that the probe listens on, so run it "
        "where that name leads.\n\n"
        "A PIM that does not support Discovery may show the probe to a call-taker; ecrfd's never "
        "does. The probe offers the auto-response capabilities, so that such a PIM answers at once "
        "and drops it on the 410. Tell a PSAP that you do not know before you probe it.",
    .example = "ecrfctl probe https://psp.region.example:8444/pemea 48.2082 16.3738 "
               "--as https://ap.example/pemea --cert ap.pem --key ap.key --ca ca.pem "
               "--listen https://0.0.0.0:8447",
    .options = options,
    .json = true,
    .run = run,
};
