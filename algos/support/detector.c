#include "algos/support/detector.h"

#include <string.h>

/* Only a CONFIRM from another rank names a victim, so what stays on this rank returns nothing. */
static void deliver(detector *self, const detector_env *env, int to, int type, int lock,
                    const detector_waiter *path, int length) {
    if (to == env->rank)
        detector_receive(self, env, type, lock, path, length);
    else
        env->send(env, to, type, lock, path, length);
}

static detector_waiter *editable(const detector_env *env, const detector_waiter *path, int length) {
    memmove(env->path, path, (size_t)length * sizeof *path);
    return env->path;
}

static void extend_probe(detector *self, const detector_env *env, const detector_waiter *path,
                         int length) {
    detector_waiter *longer = editable(env, path, length);
    longer[length] = self->current;
    deliver(self, env, env->keeper(env, self->awaited), DETECTOR_TO_KEEPER, self->awaited, longer,
            length + 1);
}

/* Nobody waits for a rank that holds nothing, so it closes no cycle and need not probe. */
static void begin_wait(detector *self, const detector_env *env) {
    self->current.wait++;
    if (self->held)
        extend_probe(self, env, env->path, 0);
}

void detector_wait(detector *self, const detector_env *env, int lock, int64_t now_ns) {
    if (!self->held) {
        if (!self->was_victim)
            self->current.born = ++self->clock;
        self->was_victim = false;
    }
    self->current.rank = env->rank;
    self->current.since_ns = now_ns;
    self->awaited = lock;
    self->waiting = true;
    begin_wait(self, env);
}

void detector_gave_up(detector *self) {
    self->waiting = false;
    self->awaited = 0;
}

void detector_acquired(detector *self) {
    detector_gave_up(self);
    self->held++;
}

void detector_released(detector *self, const detector_env *env) {
    self->held--;
    /* Probes that passed here may rest on the lock just released: void them, and probe afresh. */
    if (self->waiting)
        begin_wait(self, env);
}

static int position_of(int rank, const detector_waiter *path, int length) {
    for (int i = 0; i < length; i++)
        if (path[i].rank == rank)
            return i;
    return -1;
}

static bool still_waits(const detector *self, const detector_waiter *seen) {
    return self->waiting && self->current.wait == seen->wait;
}

static bool is_younger(const detector_waiter *a, const detector_waiter *b) {
    return a->born != b->born ? a->born > b->born : a->rank > b->rank;
}

/* Every detection of one cycle picks the same victim, so only one rank lets go. */
static void begin_confirmation(detector *self, const detector_env *env, const detector_waiter *path,
                               int length) {
    detector_waiter *cycle = editable(env, path, length);
    int youngest = 0;
    for (int i = 1; i < length; i++)
        if (is_younger(&cycle[i], &cycle[youngest]))
            youngest = i;
    detector_waiter victim = cycle[youngest];
    cycle[youngest] = cycle[length - 1];
    cycle[length - 1] = victim;
    deliver(self, env, (int)cycle[0].rank, DETECTOR_CONFIRM, 0, cycle, length);
}

static void on_probe(detector *self, const detector_env *env, int lock, const detector_waiter *path,
                     int length) {
    for (int i = 0; i < length; i++)
        if (path[i].born > self->clock)
            self->clock = path[i].born;
    if (!self->waiting || !env->holds(env, lock))
        return;
    /* A probe that meets itself anywhere but at its origin ran into a cycle of others. */
    int position = position_of(env->rank, path, length);
    if (position < 0)
        extend_probe(self, env, path, length);
    else if (position == 0 && length > 1 && still_waits(self, &path[0]))
        begin_confirmation(self, env, path, length);
}

static bool on_confirm(detector *self, const detector_env *env, const detector_waiter *cycle,
                       int length) {
    int position = position_of(env->rank, cycle, length);
    if (position < 0 || !still_waits(self, &cycle[position]))
        return false;
    if (position < length - 1) {
        env->send(env, (int)cycle[position + 1].rank, DETECTOR_CONFIRM, 0, cycle, length);
        return false;
    }
    detector_gave_up(self);
    self->was_victim = true;
    return true;
}

bool detector_receive(detector *self, const detector_env *env, int type, int lock,
                      const detector_waiter *path, int length) {
    if (type == DETECTOR_CONFIRM)
        return on_confirm(self, env, path, length);
    if (type == DETECTOR_TO_HOLDER) {
        on_probe(self, env, lock, path, length);
        return false;
    }
    int holder = env->holder(env, lock);
    if (holder >= 0)
        deliver(self, env, holder, DETECTOR_TO_HOLDER, lock, path, length);
    return false;
}
