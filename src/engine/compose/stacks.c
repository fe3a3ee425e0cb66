/* Which layers a lock has. */
#include "engine/compose/compose.h"
#include "engine/layers/barging.h"
#include "engine/layers/cohort/cohort.h"
#include "engine/layers/data/data.h"
#include "engine/layers/deadlock.h"
#include "engine/layers/memory.h"
#include "engine/layers/permits/permits.h"
#include "engine/layers/tries.h"

#include <string.h>

/* A set with more slots than one tile takes memory in its node's block tile by tile. */
enum { LARGEST_TILE_SHIFT = 12, MOST_DATA_IN_TILE = 1 << 20 };

static bool has_several_cohorts(const engine_layout *self) {
    return layout_has_cohorts(self) && self->cohorts.nodes > 1;
}

static void find_algorithm(engine_layout *self) {
    const lock_choice *choice = self->choice;
    bool is_one_cohort = layout_has_cohorts(self) && !has_several_cohorts(self);
    self->protocol = is_one_cohort ? NULL : choice->protocol;
    self->memory = is_one_cohort ? choice->local : choice->memory;
    self->has_window = !is_one_cohort && self->memory && self->memory->space == SPACE_WINDOW;
    self->has_node_block = layout_has_cohorts(self) || (self->memory && !self->has_window);
    self->tile_shift = LARGEST_TILE_SHIFT;
    while (choice->data_size << self->tile_shift > MOST_DATA_IN_TILE)
        self->tile_shift--;
}

static void find_abilities(engine_layout *self) {
    const lock_choice *choice = self->choice;
    bool has_local_lock = layout_has_cohorts(self) && self->cohorts.nodes < self->ranks;
    /* Where the holder hears from whoever waits, and no rank gets the lock through shared memory.
     */
    self->has_grace =
        choice->protocol && choice->protocol->wanted && !has_local_lock && !choice->skips_grace;
    /* The detector follows one holder of each lock. */
    self->readers_overlap =
        choice->kind.abilities & LOCK_OVERLAPS_READERS && !self->detects_deadlock;
    self->can_withdraw = (choice->local || choice->memory) &&
                         (!choice->local || choice->local->lets_waiters_leave) &&
                         (!choice->memory || choice->memory->lets_waiters_leave);
    self->can_try = choice->local || choice->memory
                        ? self->can_withdraw && (!self->protocol || choice->asker_is_agent)
                        : choice->protocol && choice->protocol->find_token;
    self->atomics_wait =
        self->has_window && self->can_withdraw && self->facts.atomics == ATOMICS_ATTENDED;
}

static const layer_kind *cohort_kind(const engine_layout *self) {
    return self->has_window               ? &window_cohort_layer
           : self->choice->asker_is_agent ? &asker_cohort_layer
                                          : &leader_cohort_layer;
}

/* On one node, `auto` lets a rank keep a hot record for a turn. In a window the gate would cost
 * round trips and favour the home, and among cohorts a node keeps the record anyway. */
static bool may_barge(const engine_layout *self) {
    return self->choice->kind.abilities & LOCK_CHOOSES && self->choice->data_size &&
           self->cohorts.nodes == 1;
}

static const layer_kind *data_kind(const engine_layout *self) {
    if (!self->protocol)
        return self->has_window ? &window_data_layer : &node_data_layer;
    bool is_large = self->has_large_data || self->choice->data_size > MOST_BYTES_ON_TOKEN;
    return self->protocol->token_messages && !is_large ? &token_data_layer : &fetched_data_layer;
}

static void push(engine_layout *self, bool is_needed, const layer_kind *kind) {
    if (is_needed)
        self->stack[self->depth++] = (layer_plan){kind};
}

/* The data lies below the permits, so a reader makes sure of its copy when it fetches a permit. */
static void choose_layers(engine_layout *self) {
    const lock_choice *choice = self->choice;
    self->depth = 0;
    self->data_layer = choice->data_size ? data_kind(self) : NULL;
    push(self, true,
         self->protocol ? &protocol_layer
         : self->memory ? &memory_layer
                        : &opaque_layer);
    push(self, self->memory && !self->memory->carries_baton, &baton_layer);
    push(self, may_barge(self), &barging_layer);
    push(self, self->protocol && self->can_try, &try_layer);
    push(self, has_several_cohorts(self), cohort_kind(self));
    push(self, self->data_layer, self->data_layer);
    push(self, choice->has_permits && self->readers_overlap,
         self->protocol ? &message_permits_layer : &word_permits_layer);
    push(self, self->detects_deadlock, &deadlock_layer);
}

static bool number_messages(engine_layout *self, problem *why) {
    const char **names = memset(self->message_names, 0, sizeof self->message_names);
    int types = 0;
    for (int type = 0; self->protocol && type < MAX_MESSAGE_TYPES; type++)
        if ((names[type] = self->protocol->message_names[type]))
            types = type + 1;
    if (self->memory && self->memory->signals)
        names[types++] = "hand-over";
    for (layer_plan *each = self->stack + 1; each < self->stack + self->depth; each++) {
        each->first_type = types;
        for (const char *const *name = each->kind->message_names; name && *name; name++) {
            if (types == ENGINE_MESSAGE_TYPES)
                return problem_set(why, "%s has over %d types of message with these options",
                                   self->choice->kind.name, ENGINE_MESSAGE_TYPES);
            names[types++] = *name;
        }
        if (each->kind == &deadlock_layer)
            self->detector_messages = ((1U << DETECTOR_TYPES) - 1) << each->first_type;
    }
    return true;
}

bool layout_plan_stack(engine_layout *self, problem *why) {
    find_algorithm(self);
    find_abilities(self);
    choose_layers(self);
    return number_messages(self, why);
}

void engine_init(engine *self, const engine_layout *layout, int rank, const engine_host *host,
                 void *context) {
    *self = (engine){.layout = layout,
                     .host = host,
                     .context = context,
                     .rank = rank,
                     .locks = layout->locks,
                     .needs.tile_shift = layout->tile_shift,
                     .readers_overlap = layout->readers_overlap,
                     .skips_count = layout->skips_count};
    /* A record is aligned for any type. */
    engine_stack_up(self, layout->stack, layout->depth,
                    layout->choice->data_size ? _Alignof(max_align_t) : sizeof(uint64_t));
    engine_needs *needs = &self->needs;
    needs->node_words =
        needs->tile_words * (((size_t)(layout->locks - 1) >> needs->tile_shift) + 1);
    needs->window_words += (size_t)layout->locks * needs->window_stride;
}
