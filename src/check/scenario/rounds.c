#include "check/scenario/rounds.h"

#include "check/scenario/moves.h"
#include "check/string_set.h"

static bool play_round(stage *self, uint64_t ranks, bool takes_own_steps, problem *why) {
    buffer mail = {0};
    story_list_mail(self->now.story, &mail);
    bool ok = true;
    action step;
    for (size_t i = 0; ok && !self->is_broken && i < BUFFER_COUNT(&mail, letter); i++) {
        letter each = BUFFER_ITEMS(&mail, letter)[i];
        if ((ranks >> each.from | ranks >> each.to) & 1 &&
            moves_find_arrival(&self->now, each, &step))
            ok = stage_take(self, step, why);
    }
    buffer_free(&mail);
    for (int rank = 0; ok && takes_own_steps && !self->is_broken && rank < self->now.model->actors;
         rank++)
        if (ranks >> rank & 1 && moves_find_own(&self->now, rank, &step))
            ok = stage_take(self, step, why);
    return ok;
}

/* The state, and the order in which its messages will arrive, decide all later rounds. */
static bool is_new(const stage *self, string_set *seen) {
    buffer key = {0};
    story_list_mail(self->now.story, &key);
    FOR_EACH_ITEM (letter, each, &key)
        each->id = each->age = 0;
    for (const buffer *part = self->now.parts; part < self->now.parts + self->now.count; part++)
        BUFFER_PUSH(&key, uint32_t, string_hash(part->bytes, part->size));
    uint32_t known = seen->count;
    uint32_t number = string_set_add(seen, key.bytes, key.size, string_hash(key.bytes, key.size));
    buffer_free(&key);
    return number == known;
}

static bool play_until_repeat(stage *self, uint64_t ranks, bool takes_own_steps, problem *why) {
    string_set seen;
    string_set_init(&seen);
    bool ok = true;
    while (ok && is_new(self, &seen))
        ok = play_round(self, ranks, takes_own_steps, why);
    string_set_free(&seen);
    return ok;
}

bool rounds_tick(stage *self, problem *why) {
    self->costs.time++;
    return play_round(self, ALL_RANKS, false, why);
}

bool rounds_deliver_all(stage *self, problem *why) {
    return play_until_repeat(self, ALL_RANKS, false, why) &&
           (self->is_broken || !world_has_mail(&self->now) ||
            problem_set(why, "messages stay in flight for ever, as when a token circles or a rank "
                             "polls; write 'run', which stops when nothing new happens"));
}

bool rounds_run(stage *self, uint64_t ranks, problem *why) {
    return play_until_repeat(self, ranks, true, why);
}
