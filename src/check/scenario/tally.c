#include "check/scenario/tally.h"

static const char *const delay_names[] = {
    [CLIENT_DELAY] = "client delay", [SYNC_DELAY] = "synchronisation delay"};

static void count_entry(tally *self, world *now, int rank, bool tells_delays) {
    BUFFER_PUSH(&self->entries, int, rank);
    if (!tells_delays)
        return;
    int kind = self->saw_release[rank] ? SYNC_DELAY : CLIENT_DELAY;
    int64_t waited = self->time - self->waits_since[rank];
    struct delay *seen = &self->delays[kind];
    if (!seen->is_measured)
        *seen = (struct delay){true, waited, waited, waited};
    seen->last = waited;
    seen->least = waited < seen->least ? waited : seen->least;
    seen->most = waited > seen->most ? waited : seen->most;
    world_note(now, rank, "had a %s of %" PRId64, delay_names[kind], waited);
}

void tally_update(tally *self, world *now, bool tells_delays) {
    for (; self->events_seen < story_event_count(now->story); self->events_seen++) {
        event happened = *story_event_at(now->story, self->events_seen);
        self->messages +=
            happened.kind == EVENT_SEND && !happened.is_loopback && !happened.is_applications;
        if (happened.kind == EVENT_ENTER)
            count_entry(self, now, happened.rank, tells_delays);
        if (happened.kind == EVENT_REQUEST) {
            self->waits_since[happened.rank] = self->time;
            self->saw_release[happened.rank] = false;
            self->awaited_lock[happened.rank] = happened.lock;
        }
        for (int rank = 0; happened.kind == EVENT_RELEASE && rank < now->model->actors; rank++) {
            if (self->awaited_lock[rank] != happened.lock)
                continue;
            self->waits_since[rank] = self->time;
            self->saw_release[rank] = true;
        }
    }
}

static void append_formula(const char *formula, char *text, size_t size) {
    if (formula)
        text_append(text, size, " (formula: %s)", formula);
}

void tally_describe(const tally *self, const subject *tested, char *text, size_t size) {
    cost_formulas formulas =
        subject_is_bare_protocol(tested) ? tested->choice.protocol->formulas : (cost_formulas){0};
    size_t entries = BUFFER_COUNT(&self->entries, int);
    snprintf(text, size, "costs at N=%d: ", (int)tested->plan.ranks);
    if (entries) {
        text_append(text, size, "messages per entry %.4g",
                    (double)self->messages / (double)entries);
        append_formula(formulas.messages, text, size);
    } else {
        text_append(text, size, "messages %" PRId64 ", and no entry", self->messages);
    }
    for (int kind = 0; kind < DELAY_KINDS; kind++) {
        const struct delay *seen = &self->delays[kind];
        if (!seen->is_measured)
            continue;
        text_append(text, size, ", %s %" PRId64, delay_names[kind], seen->least);
        if (seen->most > seen->least)
            text_append(text, size, " to %" PRId64, seen->most);
        append_formula(kind == SYNC_DELAY ? formulas.sync_delay : formulas.client_delay, text,
                       size);
    }
}
