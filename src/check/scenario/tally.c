#include "check/scenario/tally.h"

static const char *const delay_names[] = {
    [COST_CLIENT_DELAY] = "client delay", [COST_SYNC_DELAY] = "synchronisation delay"};

void tally_count(tally *self, world *now, event happened, bool has_ticks) {
    struct delay *own = &self->open[happened.rank];
    self->messages +=
        happened.kind == EVENT_SEND && !happened.is_loopback && !happened.is_applications;
    if (happened.kind == EVENT_REQUEST)
        *own = (struct delay){COST_CLIENT_DELAY, self->time, happened.lock};
    for (int rank = 0; happened.kind == EVENT_RELEASE && rank < MOST_RANKS; rank++)
        if (self->open[rank].lock == happened.lock)
            self->open[rank] = (struct delay){COST_SYNC_DELAY, self->time, happened.lock};
    if (happened.kind != EVENT_ENTER)
        return;
    BUFFER_PUSH(&self->entries, uint8_t, (uint8_t)happened.rank);
    if (!has_ticks)
        return;
    int64_t waited = self->time - own->since;
    cost_samples_add(&self->delays[own->kind], (double)waited);
    world_note(now, happened.rank, "had a %s of %" PRId64, delay_names[own->kind], waited);
}

static void append_formula(const char *formula, char *text, size_t size) {
    if (formula)
        text_append(text, size, " (formula: %s)", formula);
}

void tally_describe(const tally *self, const subject *tested, char *text, size_t size) {
    cost_formulas formulas =
        subject_is_bare_protocol(tested) ? tested->choice.protocol->formulas : (cost_formulas){0};
    snprintf(text, size, "costs at N=%d: ", (int)tested->plan.ranks);
    if (self->entries.size) {
        text_append(text, size, "messages per entry %.4g",
                    (double)self->messages / (double)self->entries.size);
        append_formula(formulas.messages, text, size);
    } else {
        text_append(text, size, "messages %" PRId64 ", and no entry", self->messages);
    }
    for (cost_kind kind = COST_CLIENT_DELAY; kind <= COST_SYNC_DELAY; kind++) {
        if (!self->delays[kind].count)
            continue;
        text_append(text, size, ", %s %s", delay_names[kind],
                    cost_range_in_words(self->delays[kind].range).text);
        append_formula(kind == COST_SYNC_DELAY ? formulas.sync_delay : formulas.client_delay, text,
                       size);
    }
}
