/* The rows of one rank's profile, in bounded memory. The recorder's guard protects them. */
#pragma once

#include "measure/histogram.h"
#include "profile/settings.h"
#include "profile/site.h"
#include "profile/threads.h"

/* Past the first limit, new rows lose their target; past the second, all but mode and locking.
 * That leaves fewer than 32 further rows. */
enum {
    MAX_EXACT_ROWS = 4096,
    MAX_FOLDED_ROWS = MAX_EXACT_ROWS + 1024,
    MAX_ROWS = MAX_FOLDED_ROWS + 32
};

typedef enum object_kind { OBJECT_WINDOW, OBJECT_DMUTEX, OBJECT_FILE, OBJECT_KINDS } object_kind;

typedef struct noun {
    const char *one, *many;
} noun;

extern const noun object_words[OBJECT_KINDS];

/* What the profile says of a window, a set or a file. Its texts are never freed, or are NULL. */
typedef struct object_label {
    object_kind kind;
    int locks;
    const char *name; /* such as "window 2 of rank 4" */
    const char *made_at;
    const char *served_by;
    const char *chosen; /* by auto */
    const char *plugin_hash;
    const char *not_served_because;
} object_label;

typedef struct lock_object {
    hash_entry entry;
    object_label label;
    uint64_t identity; /* objects with the same share their rows */
    bool has_own_name, spans_worlds;
    int rank, ranks; /* in its communicator */
    locking locking;
    struct replacement *replacement; /* what serves a window, unless MPI does */
    int world_ranks[];
} lock_object;

enum { ALL_TARGETS = -1, OTHER_TARGETS = -2, OTHER_LOCKS = -3 };

/* The last two are locks that the program built from a window's words. */
typedef enum lock_shape { SHAPE_PLAIN, SHAPE_HAND_OVER, SHAPE_SPIN } lock_shape;

typedef struct lock_request {
    const call_site *site;
    int target;
    bool is_shared;
    locking locking : 8;
    lock_shape shape : 8;
} lock_request;

enum { DURATION_STEP_BITS = 2, DURATION_BUCKETS = HISTOGRAM_BUCKETS_AT(DURATION_STEP_BITS) };

typedef struct durations {
    uint64_t count;
    int64_t total_ns, max_ns;
    uint64_t buckets[DURATION_BUCKETS];
} durations;

static inline void durations_add(durations *self, int64_t ns) {
    ns = ns < 0 ? 0 : ns; /* two CPUs' clocks may differ by a few ticks */
    self->count++;
    self->total_ns += ns;
    self->max_ns = ns > self->max_ns ? ns : self->max_ns;
    self->buckets[histogram_bucket_of(ns, DURATION_STEP_BITS)]++;
}

typedef struct profile_row {
    hash_entry entry;
    int index;
    const char *lock; /* such as "window 2 target 0" */
    object_label object;
    lock_request request;
    int target_rank; /* -1 if there is no one such rank */
    tally failures;
    transfers moved;
    durations waits, holds, gaps;
} profile_row;

/* In the order of their first use; NULL past the last. */
extern profile_row *all_rows[MAX_ROWS];

/* Finds or adds the row. Out of memory, it gives one that is in no table. */
profile_row *rows_find(const lock_object *object, lock_request request);
