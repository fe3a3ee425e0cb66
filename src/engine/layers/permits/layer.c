/* The layer's words, and the record of who has permits, which travels with the exclusive lock. */
#include "engine/layers/memory.h"
#include "engine/layers/permits/words.h"
#include "engine/layers/protocol.h"

static const char *const message_names[] = {[RECALL] = "recall",
                                            [PERMIT_RETURNED] = "permit-returned",
                                            [STILL_READING] = "still-reading",
                                            [READER_LEFT] = "reader-left",
                                            NULL};

HOT_PATH acquisition permits_acquire(layer *base, engine_lock *lock) {
    if (RARELY(lock->is_shared))
        return permits_acquire_shared((permits *)base, lock);
    acquisition result =
        RARELY(lock->is_held_below) ? ACQUIRED : acquire_maybe_memory(base->below, lock);
    return RARELY(permits_are_out(lock)) && result == ACQUIRED
               ? permits_recall((permits *)base, lock)
               : result;
}

HOT_PATH bool permits_release(layer *base, engine_lock *lock) {
    return lock->is_shared ? permits_release_shared((permits *)base, lock)
                           : release_maybe_memory(base->below, lock);
}

static void downgrade(layer *base, engine_lock *lock) {
    permit_state_of((permits *)base, lock)->reader.must_pass_on = true;
    lock->is_read = false; /* until it has its permit */
}

/* ---- Over a protocol ---- */

/* While permits are out, it rides on every message that can pass the lock on. For one count both
 * words only grow, so a receiver can merge records that come by different ways. */
typedef struct permit_record {
    uint64_t is_of, holders, recalls;
} permit_record;

static void load(layer *base, engine_lock *lock, void *bytes) {
    const permit_state *state = permit_state_of((permits *)base, lock);
    *(permit_record *)bytes =
        (permit_record){state->record_is_of, state->words[HOLDERS], state->words[RECALLS]};
}

static void merge(layer *base, engine_lock *lock, const void *bytes, uint64_t completed) {
    permit_state *state = permit_state_of((permits *)base, lock);
    const permit_record *record = bytes;
    if (record->is_of < state->record_is_of)
        return;
    bool is_newer = record->is_of > state->record_is_of;
    state->record_is_of = record->is_of;
    state->words[HOLDERS] = is_newer ? record->holders : record->holders | state->words[HOLDERS];
    if (is_newer || record->recalls > state->words[RECALLS])
        state->words[RECALLS] = record->recalls;
}

static bool carry_record(permit_state *state, bool is_leaving, permit_errand *self,
                         memory_env *env) {
    uint64_t seen = 0;
    BEGIN_STEPS;
    if (is_leaving) {
        GUARDED_LOAD(seen, COMMON(HOLDERS));
        state->words[HOLDERS] = seen;
        GUARDED_LOAD(seen, COMMON(RECALLS));
        state->words[RECALLS] = seen;
    } else {
        GUARDED_STORE(COMMON(HOLDERS), state->words[HOLDERS]);
        GUARDED_STORE(COMMON(RECALLS), state->words[RECALLS]);
    }
    END_STEPS;
}

static bool carry(layer *base, engine_lock *lock, bool is_leaving) {
    if (!permits_are_out(lock))
        return true;
    permit_state *state = permit_state_of((permits *)base, lock);
    state->record_is_of = lock->completed;
    return carry_record(state, is_leaving, &state->carrying,
                        permit_words_of((permits *)base, lock));
}

/* ---- Setting up ---- */

static bool perform_in_window(memory_env *env, const word_access *access, uint64_t *result) {
    engine *owner = ((layer_words *)env)->engine;
    word_access told = *access;
    told.has_one_writer = access->offset == env->first_own + READING;
    return owner->host->access(owner, &told, result);
}

/* The common words of a tile's locks come first, and then each member's flags. */
static void open_in_node(permits *self) {
    engine *owner = self->base.engine;
    layer_words *words = &self->words;
    size_t slots = slots_in_tile(owner->layout);
    size_t places = (slots < ROWS ? slots : ROWS) * ROW_SLOTS;
    words_open(words, owner, SPACE_NODE, 0, 0);
    words->stride = self->go_by_message ? READING : HOLDERS;
    words->common_at = words_take_in_tile(owner, places * words->stride);
    words->own_at = words_take_in_tile(owner, places * (size_t)words->env.ranks);
    words->env.own_stride = places;
}

static void init(layer *base) {
    permits *self = (permits *)base;
    engine *owner = base->engine;
    const engine_layout *layout = owner->layout;
    owner->flag_bits = owner->flag_mask = 1;
    self->go_by_message = layout->protocol;
    self->are_in_window = layout->has_window;
    self->holders = layout->ranks;
    self->own_holder = owner->rank;
    if (self->are_in_window) {
        words_open(&self->words, owner, SPACE_WINDOW, READING, PERMIT_WORDS);
        self->words.env.perform = perform_in_window;
    } else if (layout->has_node_block) {
        open_in_node(self);
        self->holders = layout->cohorts.nodes ? layout->cohorts.nodes : 1;
        self->own_holder = layout->cohorts.nodes ? layout->cohorts.node_of[owner->rank] : 0;
    } else {
        self->words.env = (memory_env){.ranks = 1, .space = SPACE_NODE};
    }
    if (!self->go_by_message)
        return;
    protocol_add_cargo((cargo){base, sizeof(permit_record), .needs_flag = true, load, merge});
    layer_need_payload(base, sizeof(recall_notice));
}

#define PERMIT_CALLS                                                                               \
    .size = sizeof(permits), .can_withdraw = true, .serves_readers = true, .init = init,           \
    .acquire = permits_acquire, .release = permits_release,                                        \
    .admits_readers = permits_admit_readers, .downgrade = downgrade

const layer_kind word_permits_layer = {PERMIT_CALLS,
                                       .state_size = offsetof(permit_state, carrying)};

const layer_kind message_permits_layer = {PERMIT_CALLS,
                                          .state_size = sizeof(permit_state),
                                          .message_names = message_names,
                                          .receive = permits_receive,
                                          .carry = carry,
                                          .attend = permits_answer_recall};
