#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon.h"
#include "ecrf/base/xml.h"

#define DEFAULT_CONFIG "/etc/ecrfd/ecrfd.conf"

enum {
    EXIT_USAGE = 2,
};

static const char usage[] =
    "Usage: ecrfd [-c FILE] [--check]\n"
    "\n"
    "Routes emergency calls by location: a LoST server, with the PEMEA and IMS roles\n"
    "that its configuration turns on. It runs in the foreground, logs to standard\n"
    "error, and picks up what ecrfctl publishes by itself. SIGHUP rereads\n"
    "certificates and tokens; SIGTERM drains and exits.\n"
    "\n"
    "Options:\n"
    "  -c, --config FILE  The configuration; by default " DEFAULT_CONFIG "\n"
    "  --check            Test the configuration, certificates and store, and exit\n"
    "  -V, --version      Print the version\n"
    "  -h, --help         Print this help\n"
    "\n"
    "Example:\n"
    "  ecrfd -c ecrfd.conf --check\n";

static int refuse_usage(void)
{
    fputs("Try 'ecrfd --help'.\n", stderr);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"version", no_argument, NULL, 'V'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    const char *config = DEFAULT_CONFIG;
    bool only_check = false;
    for (int option; (option = getopt_long(argc, argv, "c:Vh", options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            config = optarg;
            break;
        case 'k':
            only_check = true;
            break;
        case 'V':
            return puts("ecrfd " ECRF_VERSION) == EOF;
        case 'h':
            return fputs(usage, stdout) == EOF;
        default:
            return refuse_usage();
        }
    }
    if (optind < argc) {
        fprintf(stderr, "ecrfd: unexpected \"%s\"; a configuration goes after -c\n", argv[optind]);
        return refuse_usage();
    }

    struct error err;
    xml_init();
    if (!(only_check ? daemon_check(config, &err) : daemon_run(config, &err))) {
        fprintf(stderr, "ecrfd: %s\n", err.message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
