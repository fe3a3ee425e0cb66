/* Tests an `expect` statement, and tells the result. */
#include "check/scenario/stage.h"

#include <strings.h>

static void append_rank(description *found, int rank) {
    text_append(found->text, sizeof found->text, "%s%d", *found->text ? " " : "", rank);
}

static bool has_ranks(const statement *expected, const world *now, description *found) {
    uint64_t ranks = 0;
    for (int rank = 0; rank < now->ranks; rank++) {
        rank_view view = world_view_rank(now, rank);
        if (expected->verb == EXPECT_INSIDE ? view.holds : view.awaits) {
            ranks |= bit_of(rank);
            append_rank(found, rank);
        }
    }
    describe_if(found, !ranks, "nobody");
    return ranks == expected->ranks;
}

static bool has_entries(const buffer *expected, const buffer *entries, description *found) {
    FOR_EACH_ITEM (const uint8_t, rank, entries)
        append_rank(found, *rank);
    describe_if(found, !entries->size, "nobody");
    return entries->size == expected->size &&
           (!entries->size || memcmp(entries->bytes, expected->bytes, entries->size) == 0);
}

/* Copies the part up to the next comma, and returns what follows. It leaves out semicolons and
 * spaces, also no-break ones. */
static const char *take_part(const char *text, description *part) {
    size_t length = 0;
    for (; *text && *text != ','; text++)
        if (!strchr(" \t;\xc2\xa0", *text) && length < sizeof part->text - 1)
            part->text[length++] = *text;
    part->text[length] = '\0';
    return *text ? text + 1 : text;
}

/* Whole parts are compared, so that clock=4 is not found in clock=42. */
static bool has_parts(const char *expected, const char *state) {
    while (*expected) {
        description wanted;
        expected = take_part(expected, &wanted);
        bool is_found = false;
        for (const char *rest = state; *rest && !is_found;) {
            description part;
            rest = take_part(rest, &part);
            is_found = strcasecmp(part.text, wanted.text) == 0;
        }
        if (!is_found)
            return false;
    }
    return true;
}

static bool has_number(const statement *expected, int64_t number, description *found) {
    describe_part(found, "%" PRId64, number);
    return number == expected->number;
}

static bool has_word(const statement *expected, const story *told, description *found) {
    FOR_EACH_ITEM (const told_word, word, &told->words) {
        if (!name_equal(word->name, expected->name))
            continue;
        describe_part(found, "%" PRIu64, word->value);
        return word->value == (uint64_t)expected->number;
    }
    describe_part(found, "no access to a word of that name");
    return false;
}

static bool has_delay(const statement *expected, const cost_samples *seen, description *found) {
    describe_if(found, !seen->count, "no such delay; it is measured in ticks, at an entry");
    return seen->count && has_number(expected, (int64_t)seen->last, found);
}

/* Also says what is so, in the words of the statement. */
static bool is_met(const statement *expected, const stage *played, description *found) {
    switch (expected->verb) {
    case EXPECT_ENTRIES:
        return has_entries(&expected->order, &played->costs.entries, found);
    case EXPECT_MESSAGES:
        return has_number(expected, played->costs.messages, found);
    case EXPECT_BALANCE:
        return has_number(expected, played->balance, found);
    case EXPECT_CLIENT_DELAY:
        return has_delay(expected, &played->costs.delays[COST_CLIENT_DELAY], found);
    case EXPECT_SYNC_DELAY:
        return has_delay(expected, &played->costs.delays[COST_SYNC_DELAY], found);
    case EXPECT_WORD:
        return has_word(expected, played->now.story, found);
    case EXPECT_STATE:
        *found = played->now.story->states[expected->rank];
        describe_if(found, !*found->text, "-");
        return has_parts(expected->value, found->text);
    default:
        return has_ranks(expected, &played->now, found);
    }
}

void expectation_judge(stage *self, const statement *expected) {
    description found = {0};
    bool holds = is_met(expected, self, &found);
    self->expects++;
    self->failed_expects += !holds;
    if (holds)
        fprintf(self->printed.out, "       %s: holds\n", expected->text);
    else
        fprintf(self->printed.out, "       %s: FAILS in line %d; found %s\n", expected->text,
                expected->line, found.text);
    if (self->output)
        recording_add_expect(&self->record, (step_label){expected->line, expected->text}, holds,
                             found.text);
}
