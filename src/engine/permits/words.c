#include "engine/permits/words.h"

#include "algos/support/withdrawable.h"

/* The payload of a token while permits are out. */
typedef struct permit_record {
    uint64_t holders, recalls;
} permit_record;

static bool is_token(const engine *self, const message *any) {
    return self->runner.protocol->token_messages >> any->type & 1;
}

HOT_PATH static void send_with_record(runner *from, int to, const message *sent) {
    engine *self = from->host;
    engine_lock *lock = self->current;
    message whole = *sent;
    permit_record record;
    if (permits_are_out(self, lock) && is_token(self, sent)) {
        const permit_state *state = permit_state_of(self, lock);
        record = (permit_record){state->words[HOLDERS], state->words[RECALLS]};
        whole.payload = &record;
        whole.size = sizeof record;
    }
    send_for(self, lock, to, &whole);
}

void permits_note_token(engine *self, engine_lock *lock, const message *received) {
    if (!is_token(self, received))
        return;
    const permit_record *record = received->payload;
    permit_state *state = permit_state_of(self, lock);
    state->words[HOLDERS] = record->holders;
    state->words[RECALLS] = record->recalls;
}

static bool take_from_token(permit_state *state, permit_errand *self, memory_env *env) {
    BEGIN_STEPS;
    GUARDED_STORE(COMMON(HOLDERS), state->words[HOLDERS]);
    GUARDED_STORE(COMMON(RECALLS), state->words[RECALLS]);
    END_STEPS;
}

bool permits_take_from_token(engine *self, engine_lock *lock) {
    permit_state *state = permit_state_of(self, lock);
    return take_from_token(state, &state->carrying, permit_words_of(self, lock));
}

static bool put_on_token(permit_state *state, permit_errand *self, memory_env *env) {
    BEGIN_STEPS;
    GUARDED_LOAD(self->seen, COMMON(HOLDERS));
    state->words[HOLDERS] = self->seen;
    GUARDED_LOAD(self->seen, COMMON(RECALLS));
    state->words[RECALLS] = self->seen;
    self->seen = 0;
    END_STEPS;
}

bool permits_put_on_token(engine *self, engine_lock *lock) {
    permit_state *state = permit_state_of(self, lock);
    return put_on_token(state, &state->carrying, permit_words_of(self, lock));
}

static bool perform_in_window(memory_env *env, const word_access *access, uint64_t *result) {
    engine *self = ((engine_memory_env *)env)->engine;
    word_access told = *access;
    told.has_one_writer = access->offset == env->first_own + READING;
    return self->host->access(self, &told, result);
}

static size_t round_up(size_t size, size_t unit) {
    return (size + unit - 1) / unit * unit;
}

_Static_assert(WITHDRAWABLE_MCS_WORDS + PERMIT_WORDS <= LINE_WORDS, "they share a line");

/* In the spare words of the queue's cache lines, so the window does not grow. */
static void lay_out_window(engine *self) {
    engine_memory_env *words = &self->permit_words;
    *words = self->window;
    words->env.perform = perform_in_window;
    words->common_at += WITHDRAWABLE_MCS_WORDS;
    words->own_at += WITHDRAWABLE_MCS_WORDS;
}

/* The common words of all locks come first, and then each member's flags. */
static void lay_out_node(engine *self) {
    size_t locks = (size_t)self->layout->locks;
    size_t slots = locks < ROWS ? locks * ROW_SLOTS : round_up(locks, TILE_SLOTS);
    engine_memory_env *words = &self->permit_words;
    *words = self->node;
    words->lock_words = permits_go_by_message(self) ? READING : HOLDERS;
    words->common_at = round_up(self->needs.node_words, ROW_SLOTS);
    words->own_at = words->common_at + slots * words->lock_words;
    words->env.own_stride = slots;
    self->needs.node_words = words->own_at + slots * (size_t)words->env.ranks;
}

size_t permits_init(engine *self) {
    self->permit_bit = self->runs_permits = true;
    if (self->needs.window_words)
        lay_out_window(self);
    else if (self->needs.node_words)
        lay_out_node(self);
    else
        self->permit_words.env = (memory_env){.ranks = 1, .space = SPACE_NODE};
    if (permits_go_by_message(self)) {
        self->runner.send = send_with_record;
        need_payload(self, sizeof(recall_notice));
    }
    return sizeof(permit_state);
}
