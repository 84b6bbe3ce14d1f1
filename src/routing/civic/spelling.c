#include "spelling.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

#include "ecrf/base/text.h"

static const struct word_rules no_rules;

const struct word_rules *spelling_word(const struct spelling *spelling, const char *word)
{
    const struct word_rules *rules = map_get(&spelling->words, word);
    return rules ? rules : &no_rules;
}

static bool add_letter(struct spelling *spelling, struct text_list words)
{
    int32_t letter = 0;
    int32_t parts[2] = {0};
    text_character(words.items[0], strlen(words.items[0]), &letter);
    utf8proc_decompose_char(letter, parts, 2, UTF8PROC_DECOMPOSE, &(int){0});
    struct letter_rule rule = {(char)parts[0], .accent = parts[1]};
    snprintf(rule.written, sizeof rule.written, "%s", words.items[words.count - 1]);
    return ARRAY_PUSH(&spelling->letters, rule);
}

static bool add_word(struct spelling *spelling, struct arena *arena, const char *word,
                     enum line_kind kind, const char *full)
{
    struct word_rules *rules = map_get(&spelling->words, word);
    if (!rules &&
        !((rules = arena_alloc(arena, sizeof *rules)) && map_put(&spelling->words, word, rules))) {
        return false;
    }
    rules->as[kind] = rules->as[kind] ? rules->as[kind] : full;
    return true;
}

static bool add_words(struct spelling *spelling, struct arena *arena, enum line_kind line_kind,
                      struct text_list words)
{
    enum line_kind kind = line_kind == LINE_ENDING ? LINE_TYPE : line_kind;
    const char *full = NULL;
    for (size_t i = 0; i < words.count; i++) {
        char folded[FOLDED_SIZE];
        address_fold(CIVIC_RD, words.items[i], folded);
        if (!(words.items[i] = arena_text(arena, folded))) {
            return false;
        }
        full = full ? full : spelling_word(spelling, folded)->as[kind];
    }
    full = full ? full : words.items[0];
    bool ok = true;
    for (size_t i = 0; ok && i < words.count; i++) {
        const char *word = words.items[i];
        ok = add_word(spelling, arena, word, kind, full) &&
             add_word(spelling, arena, word, line_kind, full) &&
             (line_kind != LINE_ENDING ||
              ARRAY_PUSH(
                  &spelling->endings,
                  (struct ending){word, strlen(word), spelling_word(spelling, word)->as[kind]}));
    }
    spelling->has_districts |= kind == LINE_DISTRICT;
    return ok;
}

static int compare_endings(const void *a, const void *b)
{
    return COMPARE(((const struct ending *)b)->size, ((const struct ending *)a)->size);
}

static bool read_tables(struct spelling *spelling, struct arena *arena)
{
    for (size_t i = 0; i < spelling_line_count; i++) {
        const struct spelling_line *line = &spelling_lines[i];
        struct text_list words;
        if (line->kind == LINE_COUNTRIES || !(spelling->tables >> line->table & 1)) {
            continue;
        }
        if (!text_split(arena, line->words, &words) ||
            !(line->kind == LINE_LETTER ? add_letter(spelling, words)
                                        : add_words(spelling, arena, line->kind, words))) {
            return false;
        }
    }
    array_sort(spelling->endings.items, spelling->endings.count, sizeof(struct ending),
               compare_endings);
    return true;
}

static uint64_t code_key(const char *code)
{
    return map_hash(code, 2) | 1;
}

static uint64_t tables_of(uint64_t country)
{
    uint64_t tables = 0;
    for (size_t i = 0; i < spelling_line_count; i++) {
        const struct spelling_line *line = &spelling_lines[i];
        for (const char *code = line->words; line->kind == LINE_COUNTRIES && *code;) {
            tables |= !country || code_key(code) == country ? (uint64_t)1 << line->table : 0;
            code += strcspn(code, " ");
            code += strspn(code, " ");
        }
    }
    return tables;
}

const struct spelling *spelling_for(struct spellings *spellings, uint64_t country)
{
    uint64_t tables = tables_of(country);
    struct spelling *spelling = spellings->first;
    while (spelling && spelling->tables != tables) {
        spelling = spelling->next;
    }
    if (spelling || !(spelling = arena_alloc(&spellings->arena, sizeof *spelling))) {
        return spelling;
    }
    *spelling = (struct spelling){spellings->first, .tables = tables};
    spellings->first = spelling;
    return read_tables(spelling, &spellings->arena) ? spelling : NULL;
}

/* A spreadsheet drops the zero of the code 01. */
static uint64_t iso_hash(const char *text)
{
    return fold_hash(text && *text == '0' && text[1] ? text + 1 : text, false);
}

static bool load_iso_names(struct postings *postings, bool of_countries)
{
    for (size_t i = 0; i < iso_name_count; i++) {
        if (of_countries == !*iso_names[i].code &&
            !postings_add(postings, iso_hash(iso_names[i].name), i)) {
            return false;
        }
    }
    postings_sort(postings);
    return true;
}

bool spellings_load_countries(struct spellings *spellings)
{
    return load_iso_names(&spellings->countries, true);
}

bool spellings_load_subdivisions(struct spellings *spellings)
{
    return spellings->subdivisions.all.count > 0 || load_iso_names(&spellings->subdivisions, false);
}

void spellings_free(struct spellings *spellings)
{
    for (struct spelling *spelling = spellings->first; spelling; spelling = spelling->next) {
        map_free(&spelling->words);
        free(spelling->letters.items);
        free(spelling->endings.items);
    }
    free(spellings->countries.all.items);
    free(spellings->subdivisions.all.items);
    arena_free(&spellings->arena);
}

uint64_t country_key(const struct spellings *spellings, const char *text)
{
    uint64_t hash = iso_hash(text);
    struct posting_list found = postings_find(&spellings->countries, hash);
    return found.count ? code_key(iso_names[found.items->item].country) : hash;
}

struct posting_list subdivisions_named(const struct spellings *spellings, const char *text)
{
    return postings_find(&spellings->subdivisions, iso_hash(text));
}

bool subdivisions_agree(struct posting_list a, struct posting_list b, uint64_t country)
{
    for (size_t i = 0; i < a.count; i++) {
        const struct iso_name *x = &iso_names[a.items[i].item];
        for (size_t j = 0; (!country || code_key(x->country) == country) && j < b.count; j++) {
            const struct iso_name *y = &iso_names[b.items[j].item];
            if (text_equal(x->country, y->country) &&
                (text_equal(x->code, y->code) || text_equal(x->code, y->parent) ||
                 text_equal(x->parent, y->code))) {
                return true;
            }
        }
    }
    return false;
}
