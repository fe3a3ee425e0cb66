/* What an entry costs: the figures that a protocol claims, and those that a host has counted. */
#pragma once

#include "algos/protocol.h"

typedef enum cost_kind {
    COST_LIGHT_MESSAGES, /* these three are the textbook's, and have formulas */
    COST_CLIENT_DELAY,
    COST_SYNC_DELAY,
    COST_SATURATED_MESSAGES,
    COST_MESSAGES,
    COST_KINDS
} cost_kind;

/* Starts zeroed. */
typedef struct cost_samples {
    int count;
    double sum, last;
    cost_range range;
} cost_samples;

static inline void cost_samples_add(cost_samples *self, double value) {
    self->range.min = self->count++ ? fmin(self->range.min, value) : value;
    self->range.max = fmax(self->range.max, value);
    self->sum += value;
    self->last = value;
}

static inline cost_range cost_claimed(protocol_costs all, cost_kind kind) {
    const cost_range claims[] = {all.light_messages, all.client_delay, all.sync_delay,
                                 all.saturated_messages, all.messages};
    bool is_delay = kind == COST_CLIENT_DELAY || kind == COST_SYNC_DELAY;
    return is_delay || claims[kind].max > 0 ? claims[kind] : all.messages;
}

/* To two decimals. */
static inline short_text cost_in_words(double value) {
    return short_text_of("%.12g", round(100 * value) / 100);
}

static inline short_text cost_range_in_words(cost_range range) {
    short_text out = cost_in_words(range.min);
    if (isinf(range.max))
        text_append(out.text, sizeof out.text, " or more");
    else if (range.max > range.min)
        text_append(out.text, sizeof out.text, " to %s", cost_in_words(range.max).text);
    return out;
}
