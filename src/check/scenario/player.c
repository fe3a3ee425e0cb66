#include "check/scenario/player.h"

#include "check/scenario/moves.h"
#include "check/scenario/outlook.h"
#include "check/scenario/rounds.h"

static bool act(stage *self, const statement *line, problem *why) {
    int64_t times = line->kind == ACTION_ACCESS ? line->count : 1;
    for (int64_t i = 0; i < times && !self->is_broken; i++) {
        action step;
        if (!moves_find(&self->now, line, &step, why))
            return false;
        step.choice = line->value;
        if (!stage_take(self, step, why))
            return false;
    }
    return true;
}

static bool use_bank(stage *self, const statement *line, problem *why) {
    if (world_view_rank(&self->now, line->rank).is_dead)
        return problem_set(why, "rank %d is dead", line->rank);
    self->now.story->step++;
    if (line->verb == VERB_DEPOSIT) {
        bank_deposit(&self->account, &self->now, line->rank, line->count);
        self->label.balance = &self->account.balance;
    } else {
        bank_read(&self->account, &self->now, line->rank);
    }
    stage_end_step(self);
    return true;
}

/* Once nothing is in flight, only time passes. */
static bool tick(stage *self, int64_t count, problem *why) {
    for (; count > 0 && world_has_mail(&self->now) && !self->is_broken; count--)
        if (!rounds_tick(self, why))
            return false;
    self->costs.time += count;
    return true;
}

static bool take_steps(stage *self, const statement *line, problem *why) {
    switch (line->verb) {
    case VERB_ACT:
        return act(self, line, why);
    case VERB_DELIVER_ALL:
        return rounds_deliver_all(self, why);
    case VERB_RUN:
        return rounds_run(self, line->ranks ? line->ranks : ALL_RANKS, why);
    case VERB_TICK:
        return tick(self, line->count, why);
    default:
        return use_bank(self, line, why);
    }
}

/* Lines of `say` join into one caption, for the next statement that takes a step. */
static void add_to_caption(buffer *caption, const char *words) {
    if (caption->size)
        caption->bytes[caption->size - 1] = ' ';
    memcpy(buffer_extend(caption, strlen(words) + 1), words, strlen(words) + 1);
}

static bool play(stage *self, const statement *line, buffer *caption, problem *why) {
    if (self->is_broken && line->verb != VERB_EXPECT && line->verb != VERB_SAY)
        return problem_set(
            why, "'%.100s' is not played, since the algorithm cannot go on after its failure",
            line->text);
    if (line->verb == VERB_EXPECT) {
        stage_expect(self, line);
        return true;
    }
    if (line->verb == VERB_SAY) {
        fprintf(self->printed.out, "  -- %s\n", line->words);
        add_to_caption(caption, line->words);
        return true;
    }
    int step = self->now.story->step;
    self->label =
        (step_label){line->line, line->text, caption->size ? BUFFER_ITEMS(caption, char) : NULL};
    problem cause;
    if (!take_steps(self, line, &cause)) {
        problem_set(why, "cannot play '%.100s': %.400s", line->text, cause.text);
        moves_list(&self->now, why);
        return false;
    }
    if (self->now.story->step > step)
        caption->size = 0;
    return true;
}

static void end(stage *self, const buffer *caption) {
    if (!self->violations.size && !outlook_judge(&self->now))
        fputs("  (there are too many orderings to tell whether the waiting ranks can be served)\n",
              self->printed.out);
    stage_note_failure(self);
    if (!caption->size)
        return;
    self->label = (step_label){.caption = BUFFER_ITEMS(caption, char)};
    self->now.story->step++;
    stage_end_step(self);
}

performance player_play(const scenario *script, bool is_recorded) {
    performance result = {0};
    stage played;
    stage_open(&played, script, is_recorded);
    buffer caption = {0};
    for (size_t i = 0; i < BUFFER_COUNT(&script->statements, statement) && !result.is_cut_short;
         i++) {
        const statement *line = &BUFFER_ITEMS(&script->statements, statement)[i];
        if (!play(&played, line, &caption, &result.obstacle))
            result.is_cut_short = !scenario_blame(script, line->line, &result.obstacle);
    }
    if (!result.is_cut_short)
        end(&played, &caption);
    result.has_failed = stage_has_failed(&played);
    stage_close(&played, &result.printed, &result.run);
    buffer_free(&caption);
    return result;
}
