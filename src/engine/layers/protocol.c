#include "engine/layers/protocol.h"

#include <string.h>

enum { MOST_CARGOES = 2 };

typedef struct protocol_part {
    layer base;
    int home_is_of; /* the lock whose home is in the runner's env */
    int cargo_count;
    cargo cargoes[MOST_CARGOES];
    size_t buffer_at, buffer_size; /* in the scratch memory, for a message behind its cargoes */
} protocol_part;

void protocol_add_cargo(cargo added) {
    protocol_part *part = (protocol_part *)added.owner->engine->bottom;
    part->cargoes[part->cargo_count++] = added;
    part->buffer_size += added.size;
    part->buffer_at = layer_take_scratch(&part->base, part->buffer_size);
    layer_need_payload(&part->base, part->buffer_size);
}

static bool rides_on(const cargo *self, const message *any, uint64_t completed) {
    const engine *owner = self->owner->engine;
    return protocol_passes_lock(owner->layout, any->type) &&
           (!self->needs_flag || completed & owner->flag_mask);
}

HOT_PATH static void send_to_participant(runner *from, int to, const message *sent) {
    engine *self = from->host;
    protocol_part *part = (protocol_part *)self->bottom;
    char *buffer = (char *)self->scratch + part->buffer_at;
    size_t loaded = 0;
    for (const cargo *each = part->cargoes; each < part->cargoes + part->cargo_count; each++) {
        if (!rides_on(each, sent, self->current->completed))
            continue;
        each->load(each->owner, self->current, buffer + loaded);
        loaded += each->size;
    }
    if (loaded && sent->size)
        memcpy(buffer + loaded, sent->payload, sent->size);
    layer_send(&part->base, self->current, layout_rank_of(self->layout, to), sent->type,
               loaded ? buffer : sent->payload, loaded + sent->size);
}

/* The message as the protocol sent it. The cargoes go to their owners, unless `lock` is NULL. */
static message unload(const layer *base, engine_lock *lock, const message *whole,
                      uint64_t completed) {
    const protocol_part *part = (const protocol_part *)base;
    message rest = {layout_participant_of(base->engine->layout, whole->from), whole->type,
                    whole->payload, whole->size};
    for (const cargo *each = part->cargoes; each < part->cargoes + part->cargo_count; each++) {
        if (!rides_on(each, whole, completed))
            continue;
        if (lock)
            each->unload(each->owner, lock, rest.payload, completed);
        rest.payload = (const char *)rest.payload + each->size;
        rest.size -= each->size;
    }
    return rest;
}

static void turn_to_home(protocol_part *part, int index) {
    engine *self = part->base.engine;
    if (RARELY(part->home_is_of != index)) {
        part->home_is_of = index;
        self->runner.env.home = layout_home(self->layout, index);
    }
}

const protocol_env *engine_protocol_env(engine *self, int index) {
    turn_to_home((protocol_part *)self->bottom, index);
    return &self->runner.env;
}

void *protocol_turn_to(layer *base, engine_lock *lock) {
    base->engine->current = lock;
    turn_to_home((protocol_part *)base, lock->index);
    return layer_state(base, lock);
}

static void init(layer *base) {
    engine *self = base->engine;
    const engine_layout *layout = self->layout;
    ((protocol_part *)base)->home_is_of = NOBODY;
    self->runner = (runner){
        .env = lock_choice_env(layout->choice, layout->participants, &layout->participant_nodes),
        .protocol = layout->protocol,
        .send = send_to_participant,
        .host = self};
    self->runner.env.rank = layout_participant_of(layout, self->rank);
    self->plays_protocol = layout_rank_of(layout, self->runner.env.rank) == self->rank;
    layer_take_scratch(base, runner_open(&self->runner));
    ((protocol_part *)base)->buffer_size = self->needs.max_payload = self->runner.max_payload;
    self->needs.sends = layout->participants > 1;
    self->needs.listens = self->needs.sends && self->plays_protocol;
}

static size_t more_state(layer *base, int index) {
    engine *self = base->engine;
    return self->plays_protocol
               ? self->runner.protocol->state_size(engine_protocol_env(self, index))
               : 0;
}

static void finish_step(engine *self, engine_lock *lock, void *state) {
    const outcome *done = runner_finish_step(&self->runner, state);
    if (RARELY(done->fault))
        self->host->fault(self, done->fault);
    if (RARELY(done->timer_ns))
        self->host->set_timer(self, lock, done->timer_ns);
    if (RARELY(self->host->ran_protocol))
        self->host->ran_protocol(self, lock, done);
    if (!done->granted || done->fault)
        return;
    if (RARELY(!lock->is_asked))
        self->host->fault(self, "a lock is granted only to a rank that has asked for it");
    lock->is_granted = lock->is_asked;
}

static void run(layer *base, engine_lock *lock, void (*handler)(void *, protocol_env *)) {
    void *state = protocol_turn_to(base, lock);
    protocol_env *env = runner_begin_step(&base->engine->runner);
    if (handler)
        handler(state, env);
    finish_step(base->engine, lock, state);
}

static bool start(layer *base, engine_lock *lock) {
    engine *self = base->engine;
    if (!self->plays_protocol)
        return false;
    self->last_sent_for = NULL;
    run(base, lock, self->runner.protocol->start);
    return self->runner.outcome.timer_ns || self->last_sent_for;
}

HOT_PATH acquisition protocol_acquire(layer *base, engine_lock *lock) {
    const protocol *algorithm = base->engine->runner.protocol;
    if (!lock->is_asked) {
        lock->is_asked = true;
        run(base, lock, layer_shares(base, lock) ? algorithm->request_shared : algorithm->request);
    }
    if (!lock->is_granted)
        return STILL_WAITING;
    lock->is_asked = lock->is_granted = false;
    return ACQUIRED;
}

HOT_PATH bool protocol_release(layer *base, engine_lock *lock) {
    run(base, lock, base->engine->runner.protocol->release);
    return true;
}

HOT_PATH static void receive(layer *base, engine_lock *lock, const message *received,
                             uint64_t completed) {
    engine *self = base->engine;
    message from_participant = unload(base, lock, received, completed);
    learn_count(lock, completed);
    void *state = protocol_turn_to(base, lock);
    self->runner.protocol->receive(state, runner_begin_step(&self->runner), &from_participant);
    finish_step(self, lock, state);
}

static void timer(layer *base, engine_lock *lock) {
    run(base, lock, base->engine->runner.protocol->timer);
}

void protocol_give_token(engine *self, engine_lock *lock, int to) {
    void *state = protocol_turn_to(self->bottom, lock);
    self->runner.protocol->give_token(state, runner_begin_step(&self->runner), to);
    finish_step(self, lock, state);
}

static bool admits_readers(layer *base, engine_lock *lock) {
    runner *own = &base->engine->runner;
    return own->protocol->defers_writer &&
           !own->protocol->defers_writer(protocol_turn_to(base, lock), &own->env);
}

static void describe(const layer *base, const message *sent, uint64_t completed, description *out) {
    message from_participant = unload(base, NULL, sent, completed);
    *out = runner_describe_payload(&base->engine->runner, &from_participant);
}

const layer_kind protocol_layer = {.size = sizeof(protocol_part),
                                   .init = init,
                                   .acquire = protocol_acquire,
                                   .release = protocol_release,
                                   .receive = receive,
                                   .timer = timer,
                                   .describe = describe,
                                   .admits_readers = admits_readers,
                                   .more_state = more_state,
                                   .start = start};
