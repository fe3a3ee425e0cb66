/* The rows of one rank's profile, in bounded memory. The recorder's guard protects them. */
#pragma once

#include "measure/histogram.h"
#include "profile/hash_table.h"
#include "profile/settings.h"
#include "profile/site.h"

typedef enum object_kind { OBJECT_WINDOW, OBJECT_DMUTEX, OBJECT_FILE, OBJECT_KINDS } object_kind;

enum { MAX_NUMBERED_OBJECTS = 256, UNNUMBERED = 0 };

/* What the profile says of a window, a set or a file. Its texts are never freed. */
typedef struct object_label {
    object_kind kind;
    int leader; /* the world rank of its rank 0 */
    int number; /* among the leader's objects of that kind */
    int locks;
    const call_site *made_at;
    const char *file_name;
    const char *served_by;
    const char *chosen;      /* by auto */
    const char *plugin_hash; /* or NULL */
    const char *not_served_because;
    uint64_t identity; /* objects with the same share their rows */
} object_label;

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

typedef struct tally {
    uint64_t count;
    int64_t total_ns;
} tally;

/* One-sided calls. A flush or an unlock is a completion. */
typedef struct transfers {
    int64_t total_ns, completions, bytes;
} transfers;

typedef struct profile_row {
    hash_entry entry;
    object_label object;
    lock_request request;
    int target_rank; /* -1 if there is no one such rank */
    tally failures, open_waits, open_holds;
    transfers moved;
    durations waits, holds, gaps;
} profile_row;

/* Finds or adds the row. `world_ranks` has `ranks` entries, or is NULL if each is its own index.
 * NULL without memory. */
profile_row *rows_find(const object_label *object, lock_request request, const int *world_ranks,
                       int ranks);

/* In the order of their first use; NULL past the last. */
profile_row *rows_at(int index);

typedef struct row_names {
    char object[320], lock[352];
} row_names;

row_names rows_name(const profile_row *row);
