/* A run: a subject's first state, the steps that can follow a state, and what they lead to. */
#pragma once

#include "algos/support/picture.h"
#include "check/world.h"

typedef enum telling { SILENTLY, WITH_STORY } telling;

/* Gives the first state. */
void world_init(world *now, subject *tested, telling how);
void world_free(world *now);

/* Gives the same state as `other`, without its story and its failure. */
void world_init_copy(world *now, const world *other);

void world_step(world *now, action step);

/* Takes the step if it can happen, and nothing has failed. */
bool world_try(world *now, action step);

/* Takes the steps, and stops at a failure. False at a step that cannot happen. */
bool world_follow(world *now, const buffer *path);

/* Whether each rank has one counter for its clock, which a scenario can set. */
bool world_has_plain_clock(const world *now);

/* ---- offers.c ---- */

/* Appends all the steps that a rank can take. */
void world_offer(const world *now, int rank, buffer *actions);
bool world_allows(const world *now, action step);

/* ---- views.c ---- */

/* What a picture shows of a rank, besides its state in words. */
typedef struct rank_view {
    int rank;
    uint64_t holds, awaits; /* a bit for each lock */
    bool is_reader, is_dead;
    picture drawn;
} rank_view;

rank_view world_view_rank(const world *now, int rank);

/* Adds the rank's state in words to the story, if there is one. */
void world_tell_state(world *now, int rank);

/* No user waits or holds. */
bool world_is_settled(const world *now);

/* Fails because the busy ranks will wait for ever. `kind` is "deadlock" or "livelock". */
void world_fail_stuck(world *now, const char *kind);
