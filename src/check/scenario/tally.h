/* What a staged run has cost. Time is in latencies, and passes only by `tick`. */
#pragma once

#include "check/subject.h"
#include "check/world.h"

enum { CLIENT_DELAY, SYNC_DELAY, DELAY_KINDS };

/* Starts zeroed. */
typedef struct tally {
    int64_t time;
    int64_t messages; /* between ranks; not the application's, and no copies */
    buffer entries;   /* the rank of each, as an int */
    struct delay {
        bool is_measured;
        int64_t last, least, most;
    } delays[DELAY_KINDS];

    size_t events_seen;
    int64_t waits_since[MOST_RANKS]; /* its request, or the last release since then */
    bool saw_release[MOST_RANKS];
    int awaited_lock[MOST_RANKS];
} tally;

/* Counts the story's new events. With `tells_delays`, each entry gets a note of its delay. */
void tally_update(tally *self, world *now, bool tells_delays);

/* The costs, each beside the algorithm's formula. */
void tally_describe(const tally *self, const subject *tested, char *text, size_t size);
