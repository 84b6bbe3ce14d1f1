#include "trial/region.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "trial/folder.h"

#define HALF_SIDE_DEGREES 0.25

bool trial_plan(struct trial *trial, int first_port, struct arena *arena, struct error *err)
{
    struct trial_entity *entities = trial->entities;
    *trial = (struct trial){
        .entities =
            {
                [TRIAL_AP] = {.name = "ap", .title = "Trial app provider", .type = ENTITY_AP},
                [TRIAL_PSP] = {.name = "psp", .title = "Trial PSP", .type = ENTITY_PSP},
                [TRIAL_WIEN] = {.name = "wien",
                                .title = "Notruf Wien",
                                .type = ENTITY_PIM,
                                .centre = {.lat = 48.2082, .lon = 16.3738},
                                .neighbour = &entities[TRIAL_GRAZ]},
                [TRIAL_GRAZ] = {.name = "graz",
                                .title = "Notruf Graz",
                                .type = ENTITY_PIM,
                                .centre = {.lat = 47.0707, .lon = 15.4395},
                                .neighbour = &entities[TRIAL_WIEN]},
            },
        .lost_port = first_port + TRIAL_PORT_COUNT - 1,
    };
    for (int i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        struct trial_entity *entity = &entities[i];
        entity->port = first_port + i;
        entity->admin_port = entity->port + TRIAL_ENTITY_COUNT;
        entity->host = arena_printf(arena, "%s.localhost", entity->name);
        entity->uri =
            arena_printf(arena, "https://%s.localhost:%d/pemea", entity->name, entity->port);
    }
    return !arena->failed || error_memory(err);
}

static void append_area(struct buffer *out, const struct trial_entity *pim)
{
    double west = pim->centre.lon - HALF_SIDE_DEGREES, east = pim->centre.lon + HALF_SIDE_DEGREES;
    double south = pim->centre.lat - HALF_SIDE_DEGREES, north = pim->centre.lat + HALF_SIDE_DEGREES;
    buffer_printf(out,
                  "  {\"type\": \"Feature\", \"properties\": {\"key\": \"%s\"},\n"
                  "   \"geometry\": {\"type\": \"Polygon\", \"coordinates\":\n"
                  "     [[[%g, %g], [%g, %g], [%g, %g], [%g, %g], [%g, %g]]]}}",
                  pim->name, west, south, east, south, east, north, west, north, west, south);
}

static bool write_areas(const struct trial *trial, struct error *err)
{
    struct buffer out = {0};
    buffer_append_text(&out, "{\"type\": \"FeatureCollection\", \"features\": [\n");
    append_area(&out, &trial->entities[TRIAL_WIEN]);
    buffer_append_text(&out, ",\n");
    append_area(&out, &trial->entities[TRIAL_GRAZ]);
    buffer_append_text(&out, "\n]}\n");
    return folder_write("areas", "geojson", FILE_PUBLIC, &out, err);
}

static bool write_entities(const struct trial *trial, struct error *err)
{
    struct buffer out = {0};
    buffer_append_text(&out, "uri,type,name,fallback,capabilities,languages,media\n");
    for (size_t i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        const struct trial_entity *entity = &trial->entities[i];
        buffer_printf(&out, "%s,%s,%s,%s,%s\n", entity->uri, entity_type_name(entity->type),
                      entity->title, entity->neighbour ? entity->neighbour->uri : "",
                      entity->type == ENTITY_PIM ? "IM RTT Location_Update,de en,text audio"
                                                 : ",,");
    }
    return folder_write("entities", "csv", FILE_PUBLIC, &out, err);
}

static bool write_routes(const struct trial *trial, struct error *err)
{
    struct buffer out = {0};
    buffer_append_text(&out, "area,uris,name,number\n");
    for (size_t i = 0; i < TRIAL_ENTITY_COUNT; i++) {
        const struct trial_entity *pim = &trial->entities[i];
        if (pim->type == ENTITY_PIM) {
            buffer_printf(&out, "%s,sip:sos@%s.example %s,%s,112\n", pim->name, pim->name, pim->uri,
                          pim->title);
        }
    }
    buffer_append_text(&out, "default,sip:sos@esinet.example,Default route,112\n");
    return folder_write("routes", "csv", FILE_PUBLIC, &out, err);
}

/* Runs this program as the user would, with its results unshown. */
static bool ecrfctl(char *command, char *argument, char *option, struct error *err)
{
    char *words[] = {"ecrfctl", "-s", "ecrf.sqlite", command, argument, option, NULL};
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    int status = 0;
    if (posix_spawn_file_actions_init(&actions) != 0) {
        return error_memory(err);
    }
    int failure =
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    failure =
        failure ? failure : posix_spawn(&child, "/proc/self/exe", &actions, NULL, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    errno = failure;
    if (failure || waitpid(child, &status, 0) < 0) {
        return error_errno(err, "cannot run `ecrfctl %s`", command);
    }
    return status == 0 || error_set(err, ERROR_SYSTEM, "`ecrfctl %s` failed", command);
}

bool trial_write_store(const struct trial *trial, struct error *err)
{
    return write_areas(trial, err) && write_entities(trial, err) && write_routes(trial, err) &&
           ecrfctl("import", "areas.geojson", "--key=key", err) &&
           ecrfctl("entities", "entities.csv", NULL, err) &&
           ecrfctl("routes", "routes.csv", NULL, err) &&
           ecrfctl("publish", "--message=Trial", NULL, err);
}
