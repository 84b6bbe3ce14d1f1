#include <ctype.h>

#include "cli/cli.h"

enum {
    TOKEN_BYTES = 32
};

/* The name is one word of a tokens file and of the configuration, and shows in logs. */
static bool is_token_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) ||
           (length > 0 && name[length] && strchr(".-_@", name[length]))) {
        length++;
    }
    return length > 0 && length <= 253 && name[length] == '\0';
}

static bool run(struct cli *cli, struct error *err)
{
    const char *name = cli->arguments[0];
    if (!is_token_name(name)) {
        return cli_usage(cli, err,
                         "\"%s\" cannot name a token: use one word of letters, digits and . - _ @",
                         name);
    }
    char token[2 * TOKEN_BYTES + 1];
    if (!random_hex(TOKEN_BYTES, token)) {
        return error_set(err, ERROR_SYSTEM, "the system gave no random numbers");
    }
    char hash[DIGEST_HEX_SIZE];
    hex_encode(digest_of(token, strlen(token)).bytes, DIGEST_SIZE, hash);
    if (cli->json) {
        return print_json(json_pack("{ss ss ss ss++}", "name", name, "token", token, "sha256", hash,
                                    "line", name, " ", hash),
                          err);
    }
    print("%s\n%s %s\n", token, name, hash);
    print_note("the first line is the token, for the client; the second goes in the tokens file");
    return true;
}

const struct command command_token = {
    .name = "token",
    .group = GROUP_OPERATE,
    .arguments = "NAME",
    .summary = "Make a bearer token, and its line for a tokens file",
    .details = "Prints two lines: the token, then NAME and the token's SHA-256. The token is kept "
               "nowhere. ecrfd reads its tokens files again on SIGHUP.",
    .example = "ecrfctl token kamailio",
    .json = true,
    .run = run,
};
