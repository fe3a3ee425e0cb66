/* Turns a configuration, and what all ranks together did in a repetition, into cells of a row. */
#pragma once

#include "measure/plan.h"
#include "measure/row.h"
#include "measure/timeline.h"

/* Everything that is known before a run, the build included. */
void describe_configuration(row *out, const plan *whole, const configuration *config);

/* The textbook bounds, where the lock has them, and a note if the count that describe_messages has
 * set lies outside. */
void describe_expected_messages(row *out, const configuration *config, const placement *where);

/* How many ranks each node got, with a note if `asked` (unless 0) would place them otherwise. */
void describe_ranks_per_node(row *out, const placement *where, int asked);

/* What the lock was made of when it ran. `parts` and `reason` are empty unless it chose them. */
void describe_choice(row *out, const configuration *config, const char *parts, const char *reason,
                     bool has_grace, bool has_thread);

typedef struct summary {
    const uint64_t *entries_by_rank;
    int64_t elapsed_ns;
    int64_t owner_changes;       /* -1: estimate them from the findings */
    uint64_t missed_arrivals;    /* in `rate` */
    const histogram *acquire;    /* of all users but the rare ones */
    const histogram *rare_users; /* in `skewed` */
    const timeline_findings *findings;

    /* With reads. */
    const histogram *by_mode; /* the acquire times of writers, then of readers */
    uint64_t reads;
    bool readers_overlap;
} summary;

/* Returns the number of entries. */
uint64_t describe_timing(row *out, const configuration *config, const summary *sum);

typedef struct message_counts {
    uint64_t within_nodes, between_nodes, election;
    const uint64_t *by_type;
    const char *const *type_names; /* NULL where unused */
    int types;
} message_counts;

void describe_messages(row *out, const message_counts *counts, uint64_t entries);

/* The version and commit of this build. */
void print_version(const char *command);
