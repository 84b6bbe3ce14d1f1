#include "cli/credentials.h"

#include "ecrf/net/tokens.h"

bool credentials_load(struct cli *cli, struct credentials *credentials, struct error *err)
{
    const struct tls_files files = {.certificate = cli_option(cli, "cert"),
                                    .key = cli_option(cli, "key"),
                                    .ca = cli_option(cli, "ca")};
    const char *token_file = cli_option(cli, "token-file");
    *credentials = (struct credentials){0};
    if (!files.certificate != !files.key) {
        return cli_usage(cli, err, "--cert and --key go together");
    }
    if (token_file && !(credentials->token = token_read_file(&cli->arena, token_file, err))) {
        return false;
    }
    return !(files.certificate || files.ca) ||
           (credentials->tls = tls_credentials_load(&files, err));
}

void credentials_free(struct credentials *credentials)
{
    tls_credentials_free(credentials->tls);
}

bool credentials_fetch(const struct credentials *credentials, struct http_message message,
                       struct arena *arena, struct http_result *result, struct error *err)
{
    message.bearer_token = credentials->token;
    if (!http_fetch(credentials->tls, &message, arena, result, err)) {
        return false;
    }
    if (result->status == 401 || result->status == 403) {
        return error_invalid(err,
                             "%s does not admit this client (HTTP status %d); give credentials "
                             "that it accepts, with --token-file or with --cert and --key",
                             message.url, result->status);
    }
    return result->status / 100 == 2 ||
           error_invalid(err, "%s answered with HTTP status %d%s", message.url, result->status,
                         result->status / 100 == 3 ? "; a redirect is not followed" : "");
}
