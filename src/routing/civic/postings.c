#include "postings.h"

bool postings_add(struct postings *postings, uint64_t key, size_t item)
{
    return key == 0 || ARRAY_PUSH(&postings->all, (struct posting){key, (uint32_t)item});
}

static int compare_postings(const void *left, const void *right)
{
    const struct posting *a = left, *b = right;
    return a->key != b->key ? COMPARE(a->key, b->key) : COMPARE(a->item, b->item);
}

void postings_sort(struct postings *postings)
{
    struct posting *all = postings->all.items;
    size_t kept = 0;
    array_sort(all, postings->all.count, sizeof *all, compare_postings);
    for (size_t i = 0; i < postings->all.count; i++) {
        if (kept == 0 || compare_postings(&all[kept - 1], &all[i]) != 0) {
            all[kept++] = all[i];
        }
    }
    postings->all.count = kept;
}

struct posting_list postings_find(const struct postings *postings, uint64_t key)
{
    const struct posting *all = postings->all.items;
    size_t first = 0;
    for (size_t count = postings->all.count; count > 0;) {
        size_t half = count / 2;
        bool is_before = all[first + half].key < key;
        first += is_before ? half + 1 : 0;
        count = is_before ? count - half - 1 : half;
    }
    size_t end = first;
    while (end < postings->all.count && all[end].key == key) {
        end++;
    }
    return (struct posting_list){end > first ? all + first : NULL, end - first};
}
