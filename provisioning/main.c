#include <signal.h>
#include <stdio.h>

#include "cli/framework.h"

enum {
    EXIT_DONE,
    EXIT_REFUSED,
    EXIT_USAGE,
};

static void report_failure(const struct cli *cli, const struct error *err)
{
    if (err->message[0]) {
        print_error("%s", err->message);
    }
    if (cli->misused) {
        help_hint(cli->command);
    }
}

static bool carry_out(struct cli *cli, enum request request, struct error *err)
{
    if (request == REQUEST_RUN) {
        return cli->command->run(cli, err);
    }
    if (request == REQUEST_VERSION) {
        print("ecrfctl %s\n", ECRF_VERSION);
    } else if (cli->command) {
        help_command(cli->command);
    } else {
        help_overview();
    }
    return true;
}

int main(int argc, char **argv)
{
    /* A closed pipe or a limit on file size is then an error to report, not a sudden end. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    struct cli cli = {0};
    struct error err = {0};
    enum request request = REQUEST_RUN;
    bool ok = cli_parse(&cli, argv + 1, (size_t)argc - 1, &request, &err) &&
              carry_out(&cli, request, &err);
    progress_end();
    if (!ok) {
        report_failure(&cli, &err);
    }
    int status = ok && !cli.problems_found ? EXIT_DONE : EXIT_REFUSED;
    if (!ok && cli.misused) {
        status = EXIT_USAGE;
    }
    cli_free(&cli);
    return output_finish() ? status : EXIT_REFUSED;
}
