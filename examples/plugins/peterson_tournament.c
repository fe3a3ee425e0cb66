/*
 * G. L. Peterson, "Myths about the mutual exclusion problem", IPL 12(3), 1981, in the tournament of
 * G. L. Peterson and M. J. Fischer, "Economical solutions for the critical section problem in a
 * distributed system", STOC 1977.
 *
 * The ranks are the leaves of a binary tree. At each inner node, the winners of its two sides play
 * Peterson's lock for two, and the winner of the root enters. It needs only loads and stores.
 * Nobody starves, but a slow rank can be overtaken any number of times:
 *
 *     dmutex-check --plugin peterson_tournament.c --algo peterson-tournament --thorough
 *     dmutex-check --plugin peterson_tournament.c --algo peterson-tournament --requests 4 --bypass
 * 3
 */
#include <dmutex/memory_lock.h>

/* The words of a match: a flag for each side, and the side that came last. */
enum { WANTS, LAST = WANTS + 2 };

typedef struct state {
    steps steps;
    uint64_t seen;
    int32_t round;
} state;

/* The root is node 1, and node n has the children 2n and 2n + 1. Rank r is the leaf ranks + r. */
static unsigned leaf(const memory_env *env) {
    return (unsigned)(env->ranks + env->rank);
}

static int rounds(const memory_env *env) {
    return 31 - __builtin_clz(leaf(env));
}

static unsigned side(const state *self, const memory_env *env) {
    return leaf(env) >> self->round & 1;
}

/* Each match has a cache line of its own. */
static size_t match(const state *self, const memory_env *env) {
    return (size_t)((leaf(env) >> (self->round + 1)) - 1) * LINE_WORDS;
}

static bool acquire(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    for (self->round = 0; self->round < rounds(env); self->round++) {
        STORE(COMMON_AT(match(self, env), WANTS + side(self, env)), true);
        STORE(COMMON_AT(match(self, env), LAST), side(self, env));
        for (;;) {
            LOAD(self->seen, COMMON_AT(match(self, env), WANTS + !side(self, env)));
            if (!self->seen)
                break;
            LOAD(self->seen, COMMON_AT(match(self, env), LAST));
            if (self->seen != side(self, env))
                break;
            PAUSE();
        }
    }
    END_STEPS;
}

/* From the root down, or a rank of the same side would come up to a flag that is still in use. */
static bool release(void *memory, memory_env *env) {
    state *self = memory;
    BEGIN_STEPS;
    for (self->round = rounds(env) - 1; self->round >= 0; self->round--)
        STORE(COMMON_AT(match(self, env), WANTS + side(self, env)), false);
    END_STEPS;
}

static const char *invariant(const memory_snapshot *all) {
    for (int rank = 0; rank < all->ranks; rank++)
        for (int node = all->ranks + rank; all->is_inside[rank] && node > 1; node /= 2)
            if (!snapshot_word(all, COMMON_AT((node / 2 - 1) * LINE_WORDS, WANTS + node % 2)))
                return "a flag on the holder's way to the root is down";
    return NULL;
}

static size_t common_words(int ranks) {
    return (size_t)(ranks - 1) * LINE_WORDS;
}

static const memory_lock peterson_tournament = {
    .name = "peterson-tournament",
    .idea = "a tree of Peterson's locks for two, on one-sided loads and stores",
    .source = "Peterson 1981; Peterson and Fischer 1977",
    .space = SPACE_WINDOW,
    .state_size = sizeof(state),
    .common_words = common_words,
    .acquire = acquire,
    .release = release,
    .invariant = invariant,
    .is_released_by_anyone = true,
};

DMUTEX_EXPORT_MEMORY_LOCK(peterson_tournament);
