/* Runs the detector of algos/support/detector.h beside a set's protocol. */
#include "engine/part.h"

static bool holds(const detector_env *env, int lock) {
    return engine_lock_at(env->host, lock)->phase >= LOCK_GRANTED;
}

static int keeper(const detector_env *env, int lock) {
    engine *self = env->host;
    engine_protocol_state(self, engine_lock_at(self, lock));
    return self->runner.protocol->keeper(&self->runner.env);
}

static int holder(const detector_env *env, int lock) {
    engine *self = env->host;
    const void *state = engine_protocol_state(self, engine_lock_at(self, lock));
    return self->runner.protocol->holder(state, &self->runner.env);
}

static void send_path(const detector_env *env, int to, int type, int lock,
                      const detector_waiter *path, int length) {
    engine *self = env->host;
    engine_lock *about = engine_lock_at(self, lock);
    message probe = {self->rank, FIRST_DETECTOR_TYPE + type, path, (size_t)length * sizeof *path};
    self->host->send(self, about, to, &probe, about->completed);
}

/* The path lies at the end of the scratch memory. */
void deadlock_init(engine *self) {
    size_t path_size = (size_t)self->layout->ranks * sizeof(detector_waiter);
    self->detector_env = (detector_env){self->rank, NULL, self, holds, keeper, holder, send_path};
    self->needs.scratch_size += path_size;
    need_payload(self, path_size);
}

__attribute__((noinline)) void deadlock_begin_wait(engine *self, const engine_lock *lock) {
    int64_t start = host_clock(self);
    detector_wait(&self->state->detector, &self->detector_env, lock->index, start);
    self->detector_ns += host_clock(self) - start;
}

__attribute__((noinline)) bool deadlock_receive(engine *self, const engine_lock *lock,
                                                const message *received) {
    const detector_waiter *path = received->payload;
    int length = (int)(received->size / sizeof *path);
    int64_t start = host_clock(self);
    bool is_victim =
        detector_receive(&self->state->detector, &self->detector_env,
                         received->type - FIRST_DETECTOR_TYPE, lock->index, path, length);
    self->detector_ns += host_clock(self) - start;
    if (is_victim && self->host->found_cycle)
        self->host->found_cycle(self, path, length);
    return is_victim;
}
