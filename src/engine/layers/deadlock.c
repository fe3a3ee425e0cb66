#include "engine/layers/deadlock.h"

#include "engine/layers/protocol.h"

_Static_assert(sizeof(deadlock_watch) <= sizeof((engine_state *)0)->of_top_layer, "it fits");

static const char *const message_names[] = {[DETECTOR_TO_KEEPER] = "probe-to-keeper",
                                            [DETECTOR_TO_HOLDER] = "probe-to-holder",
                                            [DETECTOR_CONFIRM] = "confirm-cycle",
                                            NULL};

typedef struct deadlock_part {
    layer base;
    size_t path_at;
    int64_t spent_ns;
} deadlock_part;

static engine_lock *lock_of(const detector_env *env, int index) {
    const engine *owner = ((layer *)env->host)->engine;
    return owner->host->find_lock(owner, index);
}

static bool holds(const detector_env *env, int lock) {
    return lock_of(env, lock)->phase >= LOCK_GRANTED;
}

static int keeper(const detector_env *env, int lock) {
    engine *owner = ((layer *)env->host)->engine;
    return owner->runner.protocol->keeper(engine_protocol_env(owner, lock));
}

/* The keeper is asked by a message about that lock, or it is waiting for the lock itself. */
static int holder(const detector_env *env, int lock) {
    engine *owner = ((layer *)env->host)->engine;
    return owner->runner.protocol->holder(engine_protocol_state(owner, lock_of(env, lock)),
                                          &owner->runner.env);
}

/* A confirmation is about lock 0, which every rank starts. */
static void send_path(const detector_env *env, int to, int type, int lock,
                      const detector_waiter *path, int length) {
    layer *self = env->host;
    engine *owner = self->engine;
    engine_lock *about = lock_of(env, lock);
    message probe = {owner->rank, self->first_type + type, path, (size_t)length * sizeof *path};
    owner->host->send(owner, about, to, &probe, about->completed);
}

static detector_env env_of(layer *self) {
    void *path = (char *)self->engine->scratch + ((deadlock_part *)self)->path_at;
    return (detector_env){self->engine->rank, path, self, holds, keeper, holder, send_path};
}

static void init(layer *self) {
    size_t path_size = (size_t)self->engine->layout->ranks * sizeof(detector_waiter);
    ((deadlock_part *)self)->path_at = layer_take_scratch(self, path_size);
    layer_need_payload(self, path_size);
}

/* Whether the detector has counted the lock as held. */
static size_t state_size(const engine_layout *layout) {
    return sizeof(bool);
}

static void forget_idle_user(deadlock_watch *watch) {
    if (!watch->detector.held && !watch->detector.waiting)
        watch->user = 0;
}

static bool admit(layer *self, engine_lock *lock, engine_user user) {
    deadlock_watch *watch = deadlock_watch_in(self->engine->state);
    if (watch->detector.waiting || deadlock_follows_another(self->engine, user))
        return false;
    watch->user = user;
    detector_env env = env_of(self);
    int64_t start = engine_clock(self->engine);
    detector_wait(&watch->detector, &env, lock->index, start);
    ((deadlock_part *)self)->spent_ns += engine_clock(self->engine) - start;
    return true;
}

static void change_user(layer *self, engine_user user) {
    deadlock_watch_in(self->engine->state)->user = user;
}

static acquisition acquire(layer *self, engine_lock *lock) {
    deadlock_watch *watch = deadlock_watch_in(self->engine->state);
    if (!lock->first_request && watch->detector.waiting && watch->detector.awaited == lock->index) {
        detector_gave_up(&watch->detector);
        forget_idle_user(watch);
    }
    acquisition result = acquire_below(self, lock);
    if (result == ACQUIRED && lock->first_request) {
        *(bool *)layer_state(self, lock) = true;
        detector_acquired(&watch->detector);
    }
    return result;
}

static bool release(layer *self, engine_lock *lock) {
    bool *is_counted = layer_state(self, lock);
    bool is_done = release_below(self, lock);
    if (*is_counted) {
        deadlock_watch *watch = deadlock_watch_in(self->engine->state);
        detector_env env = env_of(self);
        detector_released(&watch->detector, &env);
        forget_idle_user(watch);
    }
    *is_counted = false;
    return is_done;
}

static void receive(layer *self, engine_lock *lock, const message *received, uint64_t completed) {
    engine *owner = self->engine;
    deadlock_watch *watch = deadlock_watch_in(owner->state);
    detector_env env = env_of(self);
    engine_lock *awaited = lock_of(&env, watch->detector.awaited);
    int64_t start = engine_clock(owner);
    bool is_victim =
        detector_receive(&watch->detector, &env, layer_type_of(self, received), lock->index,
                         received->payload, (int)(received->size / sizeof(detector_waiter)));
    ((deadlock_part *)self)->spent_ns += engine_clock(owner) - start;
    if (!is_victim)
        return;
    forget_idle_user(watch);
    if (owner->host->made_victim)
        owner->host->made_victim(owner, received);
    if (awaited->first_request)
        engine_answer(owner, awaited, ENGINE_VICTIM);
    else
        owner->host->fault(owner, "a deadlock's victim waits for a lock");
}

static void describe(const layer *self, const message *sent, uint64_t completed, description *out) {
    const detector_waiter *path = sent->payload;
    for (size_t i = 0; i < sent->size / sizeof *path; i++)
        describe_item(out, "path", true, "%d", (int)path[i].rank);
}

int64_t deadlock_spent_ns(const engine *self) {
    const deadlock_part *part = (deadlock_part *)engine_layer_of(self, &deadlock_layer);
    return part ? part->spent_ns : 0;
}

const layer_kind deadlock_layer = {.size = sizeof(deadlock_part),
                                   .message_names = message_names,
                                   .can_withdraw = true,
                                   .state_size = state_size,
                                   .init = init,
                                   .acquire = acquire,
                                   .release = release,
                                   .receive = receive,
                                   .describe = describe,
                                   .admit = admit,
                                   .change_user = change_user};
