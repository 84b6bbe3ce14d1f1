#include "ecrf/pemea/psp/fallback.h"
#include "support/unit.h"

enum {
    RETRY_FOR_MS = 1000,
    MAX_AGE_MS = 5000,
};

/*
 * Candidates are a, b and c. Each has a script with a letter for each attempt, the last of which
 * repeats: E for an EDR, N for noRoute, R for resourceContention, 5 for an HTTP error, - for
 * silence.
 */
struct scene {
    const char *scripts[3];
    const char *down; /* The candidates that are known to be down. */
    const char *revoked;
    const char *routers; /* Those that are no PIM. */
    bool has_nowhere_to_post;
    int64_t start_ms;
};

static bool is_among(const char *letters, char letter)
{
    return letters && strchr(letters, letter);
}

static void play_attempt(struct fallback *fallback, struct candidate *candidate,
                         const char **script)
{
    char event = **script;
    *script += (*script)[1] != '\0';
    enum attempt attempt = event == 'E'   ? ATTEMPT_ACCEPTED
                           : event == '5' ? ATTEMPT_FAILED
                           : event == '-' ? ATTEMPT_UNREACHED
                                          : ATTEMPT_REFUSED;
    fallback_record(fallback, candidate, attempt,
                    event == 'R' ? REASON_RESOURCE_CONTENTION : REASON_NO_ROUTE);
}

/* Tells what happened: the candidates tried, pauses (with ! when overdue), and the end. */
static void expect(struct scene scene, const char *story)
{
    struct candidate candidates[COUNT_OF(scene.scripts)];
    struct fallback fallback = {.candidates = candidates,
                                .retry_until = RETRY_FOR_MS,
                                .expires = MAX_AGE_MS,
                                .can_report = !scene.has_nowhere_to_post};
    for (size_t i = 0; i < COUNT_OF(candidates) && scene.scripts[i]; i++) {
        char letter = (char)('a' + i);
        candidates[fallback.candidate_count++] = (struct candidate){
            .is_listed = !is_among(scene.revoked, letter),
            .refuses_alone = !is_among(scene.routers, letter),
            .is_down = is_among(scene.down, letter),
        };
    }
    struct buffer told = {0};
    int64_t now_ms = scene.start_ms;
    struct fallback_step step = fallback_next(&fallback, now_ms);
    for (; step.action == FALLBACK_SEND || step.action == FALLBACK_WAIT;
         step = fallback_next(&fallback, now_ms)) {
        if (step.action == FALLBACK_SEND) {
            buffer_printf(&told, "%c ", (int)('a' + (step.to - candidates)));
            play_attempt(&fallback, step.to, &scene.scripts[step.to - candidates]);
        } else {
            buffer_printf(&told, "%d%s ", (int)step.wait_ms, step.is_overdue ? "!" : "");
            now_ms += step.wait_ms;
        }
    }
    buffer_append_text(&told, step.action == FALLBACK_DONE ? "done"
                              : fallback.was_refused       ? "refusal"
                                                           : "httpError");
    ASSERT_TEXT(buffer_text(&told), story);
    buffer_free(&told);
}

static void without_a_fallback_the_error_is_posted(void)
{
    expect((struct scene){.scripts = {"R"}}, "a refusal");
    expect((struct scene){.scripts = {"5"}}, "a httpError");
}

static void step_1_the_best_fallback_is_tried_first(void)
{
    expect((struct scene){.scripts = {"5", "E", "E"}}, "a b done");
    expect((struct scene){.scripts = {"-", "E", "E"}}, "a b done");
}

static void step_2_an_edr_ends_it(void)
{
    expect((struct scene){.scripts = {"E", "E"}}, "a done");
}

static void step_3_any_error_moves_on(void)
{
    expect((struct scene){.scripts = {"R", "5", "E"}}, "a b c done");
    expect((struct scene){.scripts = {"5", "N", "E"}}, "a b c done");
}

static void step_4_an_error_is_posted_when_all_have_failed(void)
{
    expect((struct scene){.scripts = {"R", "R", "R"}}, "a b c refusal");
}

static void step_5_a_last_http_error_becomes_http_error(void)
{
    expect((struct scene){.scripts = {"R", "5"}}, "a b httpError");
}

static void step_6_a_last_pemea_error_is_passed_on(void)
{
    expect((struct scene){.scripts = {"5", "R"}}, "a b refusal");
    expect((struct scene){.scripts = {"R", "-"}}, "a b 250 b 500 b 250 b refusal");
}

static void only_the_silent_are_tried_again(void)
{
    expect((struct scene){.scripts = {"--E", "5"}}, "a b 250 a 500 a done");
    expect((struct scene){.scripts = {"-"}}, "a 250 a 500 a 250 a httpError");
}

static void with_nowhere_to_post_all_are_tried_until_max_age(void)
{
    expect((struct scene){.scripts = {"5", "RE"}, .has_nowhere_to_post = true}, "a b 250 a b done");
    expect((struct scene){.scripts = {"-"}, .has_nowhere_to_post = true},
           "a 250 a 500 a 1000 a 2000! a 1250! httpError");
}

static void an_error_from_a_psp_or_asp_is_posted_at_once(void)
{
    expect((struct scene){.scripts = {"N", "E"}, .routers = "ab"}, "a refusal");
    expect((struct scene){.scripts = {"R", "E"}, .routers = "ab"}, "a refusal");
    expect((struct scene){.scripts = {"5", "E"}, .routers = "ab"}, "a b done");
}

static void a_busy_asp_is_tried_again_when_nobody_can_be_told(void)
{
    expect((struct scene){.scripts = {"RE"}, .routers = "a", .has_nowhere_to_post = true},
           "a 250 a done");
    expect((struct scene){.scripts = {"NE"}, .routers = "a", .has_nowhere_to_post = true},
           "a refusal");
}

static void one_that_is_down_comes_after_its_fallbacks(void)
{
    expect((struct scene){.scripts = {"E", "E"}, .down = "a"}, "b done");
    expect((struct scene){.scripts = {"5", "E", "5"}, .down = "ab"}, "c a b done");
}

static void a_revoked_entity_is_not_tried(void)
{
    expect((struct scene){.scripts = {"E", "E"}, .revoked = "a"}, "b done");
    expect((struct scene){.scripts = {"E"}, .revoked = "a"}, "httpError");
}

static void a_message_past_max_age_is_not_sent(void)
{
    expect((struct scene){.scripts = {"E"}, .start_ms = MAX_AGE_MS}, "httpError");
}

UNIT_MAIN(TEST(without_a_fallback_the_error_is_posted),
          TEST(step_1_the_best_fallback_is_tried_first), TEST(step_2_an_edr_ends_it),
          TEST(step_3_any_error_moves_on), TEST(step_4_an_error_is_posted_when_all_have_failed),
          TEST(step_5_a_last_http_error_becomes_http_error),
          TEST(step_6_a_last_pemea_error_is_passed_on), TEST(only_the_silent_are_tried_again),
          TEST(with_nowhere_to_post_all_are_tried_until_max_age),
          TEST(an_error_from_a_psp_or_asp_is_posted_at_once),
          TEST(a_busy_asp_is_tried_again_when_nobody_can_be_told),
          TEST(one_that_is_down_comes_after_its_fallbacks), TEST(a_revoked_entity_is_not_tried),
          TEST(a_message_past_max_age_is_not_sent))
