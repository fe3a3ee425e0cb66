/* The two ways to look for a failure: every ordering, and random ones. */
#pragma once

#include "check/steps.h"

typedef struct search_limits {
    int64_t states;
    int64_t bytes;
} search_limits;

typedef enum verdict { VERDICT_OK, VERDICT_FAILED, VERDICT_INCOMPLETE } verdict;

typedef struct search_result {
    verdict verdict;
    buffer path;       /* the actions that lead to the failure; the caller frees it */
    const char *stuck; /* "deadlock" or "livelock" if no step of the path fails by itself */
    problem reason;    /* why it is incomplete */
    uint64_t states, steps, bytes;
} search_result;

/* Breadth first, so that the path is a shortest one. */
search_result search_exhaustively(subject *tested, search_limits limits);

/* Whether everyone who waits in `now` can be served, without new requests. If not, it fails. */
verdict search_for_way_out(world *now, search_limits limits);

/* The path is the shortest among the schedules that fail. */
search_result search_randomly(subject *tested, uint64_t seed);
