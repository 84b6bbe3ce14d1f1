#include <errno.h>
#include <libgen.h>
#include <stdlib.h>

#include "cli/cli.h"
#include "trial/certificates.h"
#include "trial/folder.h"
#include "trial/nodes.h"

static void print_shell_word(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./";
    if (word[strspn(word, plain)] == '\0') {
        print("%s", word);
        return;
    }
    for (const char *quote; (quote = strchr(word, '\'')); word = quote + 1) {
        print("'%.*s'\\'", (int)(quote - word), word);
    }
    print("'%s'", word);
}

/* One who ran this program by its path has not got the programs in PATH. */
static void print_path(void)
{
    char *self = strchr(program_invocation_name, '/') ? realpath("/proc/self/exe", NULL) : NULL;
    if (self) {
        print("  export PATH=");
        print_shell_word(dirname(self));
        print(":\"$PATH\"\n");
    }
    free(self);
}

static void print_start(const struct trial *trial, const char *folder)
{
    print("Start the PSP and the PIMs, and wait until they are ready:\n\n");
    print_path();
    print("  cd %s", folder[0] == '-' ? "./" : "");
    print_shell_word(folder);
    print("\n");
    int first_port = 0, last_port = 0;
    for (size_t i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        const struct trial_entity *entity = &trial->entities[i];
        if (i != TRIAL_AP) {
            print("  ecrfd -c %s.conf 2>%s.log &\n", entity->name, entity->name);
            first_port = first_port ? first_port : entity->admin_port;
            last_port = entity->admin_port;
        }
    }
    print("  curl -fs --retry 5 --retry-all-errors 'http://127.0.0.1:[%d-%d]/readyz'\n\n",
          first_port, last_port);
}

/* It starts last, as the probe listens on its port. */
static void print_ap(const struct trial *trial)
{
    const struct position graz = trial->entities[TRIAL_GRAZ].centre;
    int port = trial->entities[TRIAL_AP].admin_port;
    print("Start the AP. As an app's back end, call from Graz, and ask what its PSAP can do:\n\n"
          "  ecrfd -c ap.conf 2>ap.log &\n"
          "  curl -fs --retry 5 --retry-all-errors http://127.0.0.1:%d/readyz\n",
          port);
    print("  curl --oauth2-bearer \"$(cat app.token)\" http://127.0.0.1:%d/api/ap/calls \\\n"
          "    -d '{\"caller\": \"+43 660 5550124\", \"location\": {\"lat\": %g, \"lon\": %g}}'\n",
          port, graz.lat, graz.lon);
    print("  curl --oauth2-bearer \"$(cat dispatch.token)\" http://127.0.0.1:%d/api/calls\n",
          trial->entities[TRIAL_GRAZ].admin_port);
    print("  curl --oauth2-bearer \"$(cat app.token)\" \\\n"
          "    'http://127.0.0.1:%d/api/ap/discovery?lat=%g&lon=%g'\n\n",
          port, graz.lat, graz.lon);
}

static void print_tour(const struct trial *trial)
{
    const struct trial_entity *psp = &trial->entities[TRIAL_PSP];
    const struct trial_entity *graz = &trial->entities[TRIAL_GRAZ];
    print(
        "Send a call from Vienna as an app's provider, and read it as the dispatch system:\n\n"
        "  curl --cert ap.pem --key ap.key --cacert ca.pem -H 'Content-Type: application/xml' \\\n"
        "    --data-binary @eds.xml %s\n"
        "  curl --oauth2-bearer \"$(cat dispatch.token)\" http://127.0.0.1:%d/api/calls\n\n",
        psp->uri, trial->entities[TRIAL_WIEN].admin_port);
    print("Test the path to Graz without placing a call:\n\n"
          "  ecrfctl probe %s %g %g \\\n"
          "    --as %s --cert ap.pem --key ap.key --ca ca.pem\n\n",
          psp->uri, graz->centre.lat, graz->centre.lon, trial->entities[TRIAL_AP].uri);
    print_ap(trial);
    print("The PSP's console is at http://127.0.0.1:%d/. To stop the nodes:\n\n  kill",
          psp->admin_port);
    for (size_t i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        print(" %%?%s.conf", trial->entities[i].name);
    }
    print("\n");
}

static bool run(struct cli *cli, struct error *err)
{
    const char *folder = cli->arguments[0];
    int64_t port = TRIAL_DEFAULT_PORT;
    struct trial trial;
    if (!cli_integer(cli, "port", 1024, UINT16_MAX + 1 - TRIAL_PORT_COUNT, &port, err) ||
        !trial_plan(&trial, (int)port, &cli->arena, err) || !folder_enter(folder, err)) {
        return false;
    }
    if (!trial_write_certificates(&trial, err) || !trial_write_nodes(&trial, err) ||
        !trial_write_store(&trial, err)) {
        return error_prefix(err, "%s is unfinished, and can be deleted", folder);
    }
    print("Wrote an AP, a PSP, and PIMs for Vienna and Graz, with certificates from a throw-away "
          "CA.\n");
    print_start(&trial, folder);
    print_tour(&trial);
    return true;
}

const struct command command_trial = {
    .name = "trial",
    .group = GROUP_OPERATE,
    .arguments = "DIR",
    .summary = "Write a small PEMEA region to try on this machine",
    .details =
        "Fills a new or empty folder with a throw-away CA, certificates that last a year, a store, "
        "and configurations for an AP, a PSP and two PIMs, and prints how to run them. The AP's "
        "certificate and a sample EDS let you place a call with curl.\n\n"
        "Every name is under .localhost, and the nodes listen on loopback alone. The trial has a "
        "store of its own, and never touches the one that -s or ECRF_STORE names.",
    .example = "ecrfctl trial demo\n"
               "ecrfctl trial second --port 9440",
    .options =
        (const struct command_option[]){
            {"port", "N", "The first of the nine ports in a row that it uses; default: 8440", 0},
            {0},
        },
    .run = run,
};
