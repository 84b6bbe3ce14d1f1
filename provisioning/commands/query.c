#include "cli/cli.h"
#include "cli/credentials.h"
#include "ecrf/base/json.h"
#include "ecrf/base/uri.h"
#include "ecrf/lost/request.h"
#include "ecrf/lost/response.h"

static bool make_request(struct cli *cli, struct lost_request *request, struct error *err)
{
    *request = (struct lost_request){.operation = LOST_FIND_SERVICE,
                                     .location.kind = LOCATION_GEODETIC,
                                     .recursive = !cli_flag(cli, "no-recursion")};
    struct shape *shape = &request->location.shape;
    if (!cli_position(cli, 1, &shape->centre, err) ||
        !cli_number(cli, "radius", 0, 20000000, &shape->circle.radius, err)) {
        return false;
    }
    shape->kind = shape->circle.radius > 0 ? SHAPE_CIRCLE : SHAPE_POINT;
    const char *service = cli_option(cli, "service");
    return urn_parse(service ? service : URN_SOS, &request->service) ||
           cli_usage(cli, err, "\"%s\" is not a service URN, such as " URN_SOS ".police", service);
}

static bool ask(struct cli *cli, const struct lost_request *request, struct http_result *result,
                struct error *err)
{
    double timeout = 10;
    if (!cli_number(cli, "timeout", 0.001, 3600, &timeout, err)) {
        return false;
    }
    struct buffer body = {0};
    lost_request_append(&body, request);
    struct http_message message = {
        .url = cli->arguments[0],
        .body = body.data,
        .body_size = body.size,
        .content_type = LOST_CONTENT_TYPE,
        .accept = LOST_CONTENT_TYPE,
        .connect_ms = (int64_t)(timeout * 1000),
        .answer_ms = (int64_t)(timeout * 1000),
        .total_ms = (int64_t)(timeout * 1000),
    };
    struct credentials credentials;
    bool is_answered = credentials_load(cli, &credentials, err) &&
                       (!body.failed || error_memory(err)) &&
                       credentials_fetch(&credentials, message, &cli->arena, result, err);
    credentials_free(&credentials);
    buffer_free(&body);
    return is_answered;
}

static struct time_text expiry_text(int64_t expires)
{
    if (expires == LOST_NO_CACHE) {
        return (struct time_text){"NO-CACHE"};
    }
    return expires == LOST_NO_EXPIRATION ? (struct time_text){"NO-EXPIRATION"}
                                         : time_format(expires);
}

static json_t *json_of_mapping(const struct lost_mapping *mapping)
{
    json_t *entity = mapping->destination ? json_pack("{ss ss}", "uri", mapping->destination,
                                                      "type", mapping->destination_type)
                                          : NULL;
    return json_pack("{ss ss? ss so ss? so? ss ss ss ss ss?}", "name", mapping->names[0].text,
                     "lang", mapping->names[0].lang, "service", mapping->service, "uris",
                     text_list_json(&mapping->uris), "number", mapping->number, "entity", entity,
                     "source", mapping->source, "source_id", mapping->source_id, "last_updated",
                     time_format(mapping->last_updated).text, "expires",
                     expiry_text(mapping->expires).text, "boundary_key", mapping->boundary.key);
}

static json_t *json_of_response(const struct lost_response *response)
{
    json_t *mappings = json_array();
    for (size_t i = 0; i < response->mapping_count; i++) {
        json_array_append_new(mappings, json_of_mapping(&response->mappings[i]));
    }
    json_t *errors = json_array();
    json_t *warnings = json_array();
    for (size_t i = 0; i < response->notice_count; i++) {
        const struct lost_notice *notice = &response->notices[i];
        json_array_append_new(response->kind == LOST_ERRORS ? errors : warnings,
                              json_pack("{ss ss ss?}", "type",
                                        lost_condition_name(notice->condition), "source",
                                        notice->source, "message", notice->message));
    }
    return json_pack("{ss so so so ss? so}", "outcome", lost_response_outcome(response), "mappings",
                     mappings, "errors", errors, "warnings", warnings, "redirect", response->target,
                     "path", text_list_json(&response->path));
}

static void print_mapping(const struct lost_mapping *mapping)
{
    print("%s\n  service  %s\n", mapping->names[0].text, mapping->service);
    for (size_t i = 0; i < mapping->uris.count; i++) {
        print("  uri      %s", mapping->uris.items[i]);
        if (text_equal(mapping->uris.items[i], mapping->destination)) {
            print(" (%s)", mapping->destination_type);
        }
        print("\n");
    }
    if (!text_is_empty(mapping->number)) {
        print("  number   %s\n", mapping->number);
    }
    print("  source   %s\n", mapping->source);
    print("  updated  %s\n", time_format(mapping->last_updated).text);
    print("  expires  %s\n", expiry_text(mapping->expires).text);
}

static void print_response(const struct lost_response *response)
{
    for (size_t i = 0; i < response->mapping_count; i++) {
        print_mapping(&response->mappings[i]);
    }
    for (size_t i = 0; i < response->path.count; i++) {
        print("%s%s%s", i == 0 ? "Path: " : " > ", response->path.items[i],
              i + 1 == response->path.count ? "\n" : "");
    }
    if (response->kind == LOST_REDIRECT) {
        print("%s redirects to %s\n", response->redirected_by, response->target);
    }
    for (size_t i = 0; i < response->notice_count; i++) {
        const struct lost_notice *notice = &response->notices[i];
        (response->kind == LOST_ERRORS ? print_error : print_warning)(
            "%s from %s%s%s", lost_condition_name(notice->condition), notice->source,
            notice->message ? ": " : "", notice->message ? notice->message : "");
    }
}

static bool run(struct cli *cli, struct error *err)
{
    struct uri url;
    if (!uri_parse(&cli->arena, cli->arguments[0], &url, err)) {
        cli->misused = true;
        return false;
    }
    bool wants_xml = cli_flag(cli, "xml");
    if (wants_xml && cli->json) {
        return cli_usage(cli, err, "choose --xml or --json, not both");
    }
    struct lost_request request;
    struct http_result result;
    if (!make_request(cli, &request, err) || !ask(cli, &request, &result, err)) {
        return false;
    }
    if (wants_xml) {
        print("%s\n", result.body);
    }
    struct lost_response response;
    if (!lost_response_read(&cli->arena, result.body, result.body_size, url.host, &request,
                            &response, err)) {
        return error_prefix(err, "%s gave no usable LoST response", cli->arguments[0]);
    }
    cli->problems_found = response.kind == LOST_ERRORS;
    if (cli->json) {
        return print_json(json_of_response(&response), err);
    }
    if (!wants_xml) {
        print_response(&response);
    }
    return true;
}

static const struct command_option options[] = {
    {"service", "URN", .help = "The service to ask for; default " URN_SOS},
    {"radius", "METRES", .help = "Send a circle of this radius, not a point"},
    {"no-recursion", .help = "Have the server redirect rather than ask another"},
    CREDENTIAL_OPTIONS,
    {"timeout", "SECONDS", .help = "How long to wait for the answer; default 10"},
    {"xml", .help = "Print the response as it came"},
    {0},
};

const struct command command_query = {
    .name = "query",
    .group = GROUP_ASK,
    .arguments = "URL LAT LON",
    .summary = "Ask any LoST server",
    .details =
        "Sends a findService request (RFC 5222) and prints the answer. It needs no store. The "
        "exit status is 0 for a mapping or a redirect, and 1 for a LoST error or no answer.",
    .example = "ecrfctl query http://127.0.0.1:8080/lost 48.2082 16.3738\n"
               "ecrfctl query https://ecrf.example/lost 38.7 -9.1 --token-file my.token --json",
    .options = options,
    .json = true,
    .run = run,
};
