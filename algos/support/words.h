/* One access of a memory lock to one word, and what it does. */
#pragma once

#include "common/cache_line.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { LINE_WORDS = CACHE_LINE / sizeof(uint64_t) };

typedef enum memory_space {
    SPACE_NODE,   /* a block that the ranks of a node, or of a cohort, share */
    SPACE_WINDOW, /* each rank's part of an MPI window */
} memory_space;

typedef enum access_kind {
    ACCESS_LOAD,
    ACCESS_GUARDED_LOAD,
    ACCESS_AWAIT_CHANGE, /* a load that is not done while it finds `expected` */
    ACCESS_STORE,
    ACCESS_STORE_RELEASE,
    ACCESS_GUARDED_STORE,
    ACCESS_SWAP,
    ACCESS_ADD,
    ACCESS_COMPARE_AND_SWAP,
} access_kind;

typedef struct word_access {
    access_kind kind;
    memory_space space;
    int rank;      /* whose part of the window; for a shared block, its lowest rank */
    size_t offset; /* in words, from the start of that, which is the start of a cache line */
    uint64_t operand, expected;

    /* For people: the word's name, and whose it is, as the lock numbers its ranks; -1 if common. */
    int owner;
    const char *name;

    /* Its owner alone writes it, and only 0 or 1. In a window that needs no atomics. */
    bool has_one_writer;

    bool is_swapped; /* by other accesses, though this one is no swap */
} word_access;

static inline bool access_swaps(access_kind kind) {
    return kind == ACCESS_SWAP || kind == ACCESS_COMPARE_AND_SWAP;
}

/* In a window, swaps are 32 bits wide, since a 64-bit compare-and-swap crashes Open MPI 4.1. MPI
 * makes accesses to a word atomic only if all have one width. */
static inline bool access_is_narrow(const word_access *access) {
    return access_swaps(access->kind) || access->is_swapped;
}

static inline bool access_writes(access_kind kind) {
    return kind >= ACCESS_STORE;
}

static inline bool access_is_guarded(access_kind kind) {
    return kind == ACCESS_GUARDED_LOAD || kind == ACCESS_GUARDED_STORE;
}

/* False, with `result` untouched, if a wait found no change. */
static inline bool word_perform(_Atomic uint64_t *word, access_kind kind, uint64_t operand,
                                uint64_t expected, uint64_t *result) {
    uint64_t seen = 0;
    switch (kind) {
    case ACCESS_LOAD:
        seen = atomic_load(word);
        break;
    case ACCESS_GUARDED_LOAD:
        seen = atomic_load_explicit(word, memory_order_relaxed);
        break;
    case ACCESS_AWAIT_CHANGE:
        seen = atomic_load(word);
        if (seen == expected)
            return false;
        break;
    case ACCESS_STORE:
        atomic_store(word, operand);
        break;
    case ACCESS_STORE_RELEASE:
        atomic_store_explicit(word, operand, memory_order_release);
        break;
    case ACCESS_GUARDED_STORE:
        atomic_store_explicit(word, operand, memory_order_relaxed);
        break;
    case ACCESS_SWAP:
        seen = atomic_exchange(word, operand);
        break;
    case ACCESS_ADD:
        seen = atomic_fetch_add(word, operand);
        break;
    case ACCESS_COMPARE_AND_SWAP:
        seen = expected;
        atomic_compare_exchange_strong(word, &seen, operand);
    }
    *result = seen;
    return true;
}
