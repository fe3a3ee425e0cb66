/*
 * Cohorts, after D. Dice, V. Marathe and N. Shavit, "Lock cohorting", PPoPP 2012.
 *
 * The *members* of a node queue for a local memory lock (members.c). Its holder needs the lock
 * below too, unless the member before has passed that on with the local one, which it may do
 * `passes` times. The three layers differ in how a node holds the lock below.
 */
#pragma once

#include "engine/layers/layout.h"

/* A lock in a window, which any member takes and releases. */
extern const layer_kind window_cohort_layer;

/* A protocol, which the node's lowest rank plays. */
extern const layer_kind leader_cohort_layer;

/* A protocol with tries, which every rank plays. */
extern const layer_kind asker_cohort_layer;

/* With that layer: whether another node waits for this rank to act once a member has released. */
bool cohort_awaits_agent(const engine *self, const engine_lock *lock);

/* How often the lock is handed over inside the cohort of `rank` while another waits. */
uint32_t cohort_most_passes(const engine_layout *layout, int rank);
