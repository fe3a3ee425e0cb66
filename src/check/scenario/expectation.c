#include "check/scenario/expectation.h"

#include <stdlib.h>
#include <strings.h>

static void append_rank(description *found, int rank) {
    text_append(found->text, sizeof found->text, "%s%d", *found->text ? " " : "", rank);
}

static bool has_ranks(const statement *expected, const world *now, description *found) {
    uint64_t ranks = 0;
    for (int rank = 0; rank < now->model->actors; rank++) {
        rank_view view = world_view_rank(now, rank);
        if (expected->topic == TOPIC_INSIDE ? view.holds : view.awaits) {
            ranks |= bit_of(rank);
            append_rank(found, rank);
        }
    }
    return ranks == expected->ranks;
}

static bool has_entries(const statement *expected, const tally *costs, description *found) {
    const char *rest = expected->words;
    bool are_same = true;
    FOR_EACH_ITEM (const int, rank, &costs->entries) {
        append_rank(found, *rank);
        char *end;
        are_same &= strtol(rest, &end, 10) == *rank && end != rest;
        rest = end;
    }
    return are_same && !*rest;
}

/* Copies the part up to the next comma without its spaces, and returns what follows. */
static const char *take_part(const char *text, description *part) {
    size_t length = 0;
    for (; *text && *text != ','; text++)
        if (*text != ' ' && *text != '\t' && length < sizeof part->text - 1)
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
    return number == expected->count;
}

static bool has_word(const statement *expected, const story *told, description *found) {
    FOR_EACH_ITEM (const told_word, word, &told->words) {
        if (!name_equal(word->name, expected->name))
            continue;
        describe_part(found, "%" PRIu64, word->value);
        return word->value == (uint64_t)expected->count;
    }
    describe_part(found, "no access to a word of that name");
    return false;
}

static bool has_delay(const statement *expected, const struct delay *seen, description *found) {
    describe_if(found, !seen->is_measured, "no such delay; it is measured in ticks, at an entry");
    return seen->is_measured && has_number(expected, seen->last, found);
}

bool expectation_holds(const statement *expected, const world *now, const tally *costs,
                       const bank *account, description *found) {
    switch (expected->topic) {
    case TOPIC_MESSAGES:
        return has_number(expected, costs->messages, found);
    case TOPIC_BALANCE:
        return has_number(expected, account->balance, found);
    case TOPIC_CLIENT_DELAY:
        return has_delay(expected, &costs->delays[CLIENT_DELAY], found);
    case TOPIC_SYNC_DELAY:
        return has_delay(expected, &costs->delays[SYNC_DELAY], found);
    case TOPIC_WORD:
        return has_word(expected, now->story, found);
    case TOPIC_STATE:
        *found = *story_state_of(now->story, expected->rank);
        describe_if(found, !*found->text, "-");
        return has_parts(expected->words, found->text);
    default: {
        bool holds = expected->topic == TOPIC_ENTRIES ? has_entries(expected, costs, found)
                                                      : has_ranks(expected, now, found);
        describe_if(found, !*found->text, "nobody");
        return holds;
    }
    }
}
