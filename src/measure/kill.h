/* What --kill asks for: which rank dies, and what it is doing then. */
#pragma once

#include "common/random.h"
#include "engine/compose/catalog.h"

typedef enum kill_role {
    KILL_NOBODY,
    KILL_HOLDER,
    KILL_READER,
    KILL_WAITER,
    KILL_IDLER,
    KILL_COORDINATOR,
    KILL_RANDOM,
} kill_role;
extern const char *const kill_role_names[];

typedef struct kill_choice {
    kill_role role;
    bool has_rank; /* otherwise the seed picks one */
    int rank;
} kill_choice;

/* `text` is ROLE or ROLE@RANK. Refuses what the lock cannot survive. */
kill_choice kill_choose(const char *text, const lock_choice *lock, int ranks);

/* A choice with nothing left to chance. */
typedef struct kill_order {
    kill_role role; /* from KILL_HOLDER to KILL_IDLER */
    int victim;
    int heir;      /* the lowest survivor, which gets all records and writes the row */
    double moment; /* as a share of the repetition */
} kill_order;

kill_order kill_draw(const kill_choice *choice, const lock_choice *lock, int ranks, rng random);
