#include "cli/position.h"

#include <math.h>

static bool read_degrees(struct cli *cli, const char *text, const char *name, double limit,
                         double *degrees, struct error *err)
{
    size_t length = strlen(text);
    char *copy = arena_copy(&cli->arena, text, length - (length > 0 && text[length - 1] == ','));
    if (!copy) {
        return error_memory(err);
    }
    char *comma = strchr(copy, ',');
    if (comma) {
        *comma = '.';
    }
    return (text_to_double(copy, degrees) && fabs(*degrees) <= limit) ||
           cli_usage(cli, err, "the %s is a number of degrees from -%g to %g, not \"%s\"", name,
                     limit, limit, text);
}

bool cli_position(struct cli *cli, size_t index, struct position *position, struct error *err)
{
    return read_degrees(cli, cli->arguments[index], "latitude", 90, &position->lat, err) &&
           read_degrees(cli, cli->arguments[index + 1], "longitude", 180, &position->lon, err);
}
