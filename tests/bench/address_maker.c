/*
 * bench_addresses STORE COUNT QUESTIONS
 *
 * Writes COUNT addresses in the form of France's BAN to standard output, with a town for each area
 * of the store, and 20,000 of them to the file QUESTIONS. Towns have the skewed sizes of real ones,
 * a street has 11 houses on average, and those near a border may lie beyond it.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/snapshot.h"
#include "ecrf/store/store.h"
#include "trial.h"

enum {
    QUESTION_COUNT = 20000,
    MEAN_HOUSES = 11,
    STREETS_PER_POSTCODE = 2000,
};

struct maker {
    const struct snapshot *snapshot;
    struct arena arena;
    FILE *questions;
    long written;
    long question_step;
    unsigned short seed[3];
};

struct street {
    size_t area;
    char town[64];
    char name[96];
    size_t postcode;
};

/* A different word for every number. */
static const char *word_of(size_t number, char word[32])
{
    static const char *const syllables[] = {"ba",  "cé",  "di",  "fo",  "gu",   "lè", "ma",
                                            "ni",  "po",  "ru",  "sa",  "te",   "vi", "cho",
                                            "bri", "lon", "mar", "pel", "tour", "gan"};
    char *end = stpcpy(word, "V");
    do {
        end = stpcpy(end, syllables[number % COUNT_OF(syllables)]);
    } while ((number /= COUNT_OF(syllables)) > 0);
    stpcpy(end, "y");
    return word;
}

static struct area_list areas_at(struct maker *maker, struct position position)
{
    struct area_list areas;
    arena_reset(&maker->arena);
    if (!area_index_at(snapshot_index(maker->snapshot), position, &maker->arena, &areas)) {
        trial_abandon("out of memory");
    }
    return areas;
}

static struct position position_in(struct maker *maker, size_t area)
{
    struct box box = area_index_box(snapshot_index(maker->snapshot), (uint32_t)area);
    struct position position = {0};
    for (int i = 0; i < 100; i++) {
        position = (struct position){box.south + erand48(maker->seed) * (box.north - box.south),
                                     box.west + erand48(maker->seed) * (box.east - box.west)};
        struct area_list areas = areas_at(maker, position);
        if (areas.count > 0 && areas.numbers[0] == area) {
            break;
        }
    }
    return position;
}

static void write_house(struct maker *maker, const struct street *street, int number,
                        struct position at)
{
    long lat = lround(at.lat * 1e6), lon = lround(at.lon * 1e6);
    const char *key = snapshot_area(maker->snapshot, street->area)->key;
    printf("%s_%ld;;%d;;%s;%05zu;%s;%s;;;;;%s%ld.%06ld;%s%ld.%06ld;entrée;;;;;commune;commune;1;\n",
           key, maker->written, number, street->name, street->postcode, key, street->town,
           lon < 0 ? "-" : "", labs(lon) / 1000000, labs(lon) % 1000000, lat < 0 ? "-" : "",
           labs(lat) / 1000000, labs(lat) % 1000000);
    if (maker->written++ % maker->question_step == 0) {
        at = (struct position){(double)lat / 1e6, (double)lon / 1e6};
        struct area_list areas = areas_at(maker, at);
        if (areas.count == 1) {
            fprintf(maker->questions, "%05zu\t%s\t%s\t%d\t%.6f\t%.6f\t%s\t%s\n", street->postcode,
                    street->town, street->name, number, at.lat, at.lon,
                    snapshot_area(maker->snapshot, areas.numbers[0])->key, key);
        }
    }
}

static void write_town(struct maker *maker, size_t area, long until)
{
    static const char *const types[] = {"Rue de",     "Avenue",          "Chemin des",
                                        "Impasse du", "Boulevard Saint", "Route de",
                                        "Allée",      "Rue du Général"};
    struct street street = {.area = area};
    char word[32];
    snprintf(street.town, sizeof street.town, "%s%s", area % 9 ? "" : "Saint-",
             word_of(area, word));
    for (size_t count = 0; maker->written < until; count++) {
        /* Half of the names recur in every town, as real ones do. */
        size_t name = count % 2 ? count : 100000 * (area + 1) + count;
        snprintf(street.name, sizeof street.name, "%s %s", types[count % COUNT_OF(types)],
                 word_of(name, word));
        street.postcode =
            1000 * (1 + area % 95) + (area / 95 / 6 * 10 + count / STREETS_PER_POSTCODE) % 1000;
        struct position start = position_in(maker, area);
        int houses = 1 + (int)(-(MEAN_HOUSES - 0.5) * log(1 - erand48(maker->seed)));
        for (int house = 1; house <= houses && maker->written < until; house++) {
            write_house(maker, &street, house,
                        (struct position){start.lat + house % 2 * 1e-4, start.lon + house * 1e-4});
        }
    }
}

/* The largest towns are spread over the list of areas. */
static double weight_of(size_t area, size_t count)
{
    return pow((double)(area * 7919 % count + 1), -0.6);
}

int main(int argc, char **argv)
{
    struct error err = {.message = "usage: bench_addresses STORE COUNT QUESTIONS"};
    struct store *store = argc == 4 ? store_open(argv[1], STORE_READ, 1000, &err) : NULL;
    struct source *source = store ? store_source(store, REVISION_NEWEST, &err) : NULL;
    struct maker maker = {source ? snapshot_load(source, NULL, &err) : NULL, .seed = {1, 1, 2}};
    if (!maker.snapshot || !(maker.questions = fopen(argv[3], "we"))) {
        trial_abandon(maker.snapshot ? "cannot write the questions" : err.message);
    }
    double count = trial_number(argv[2]), total = 0, so_far = 0;
    size_t areas = snapshot_area_count(maker.snapshot);
    maker.question_step = 1 + (long)count / QUESTION_COUNT;
    for (size_t area = 0; area < areas; area++) {
        total += weight_of(area, areas);
    }
    puts("id;id_fantoir;numero;rep;nom_voie;code_postal;code_insee;nom_commune;code_insee_ancienne_"
         "commune;"
         "nom_ancienne_commune;x;y;lon;lat;type_position;alias;nom_ld;libelle_acheminement;nom_"
         "afnor;"
         "source_position;source_nom_voie;certification_commune;cad_parcelles");
    for (size_t area = 0; area < areas; area++) {
        so_far += weight_of(area, areas);
        write_town(&maker, area, lround(count * so_far / total));
    }
    return fclose(maker.questions) != 0 || fflush(stdout) != 0;
}
