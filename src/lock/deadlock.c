#include "lock/deadlock.h"

#include "algos/registry.h"
#include "algos/support/detector.h"
#include "common/clock.h"
#include "lock/backends/protocol_host.h"
#include "lock/waiting.h"

#include <stdlib.h>

typedef struct deadlock_watch {
    detector detector;
    detector_env env;
    thread_id thread; /* the one that uses the set, while any does */
    dmutex_waiter *cycle;
    int cycle_length;
} deadlock_watch;

static dmutex *lock_at(const detector_env *env, int index) {
    return &((dmutex_set *)env->host)->locks[index];
}

static bool holds(const detector_env *env, int lock) {
    return lock_at(env, lock)->phase >= LOCK_GRANTED;
}

static int keeper(const detector_env *env, int lock) {
    const dmutex_set *set = env->host;
    return host_keeper(set->backend_state, lock_at(env, lock));
}

static int holder(const detector_env *env, int lock) {
    const dmutex_set *set = env->host;
    return host_holder(set->backend_state, lock_at(env, lock));
}

static void send_path(const detector_env *env, int to, int type, int lock,
                      const detector_waiter *path, int length) {
    lock_send(lock_at(env, lock), to, FIRST_DETECTOR_TYPE + type, path,
              (size_t)length * sizeof *path);
}

static int refuse_algorithm(const lock_choice *choice) {
    char given[256] = "";
    char able[256] = "";
    lock_choice_format(choice, given, sizeof given);
    for (int i = 0; i < protocol_count(); i++)
        if (protocol_at(i)->keeper)
            text_append(able, sizeof able, "%s%s", *able ? ", " : "", protocol_at(i)->name);
    return fail_because(DMUTEX_ERR_UNSUPPORTED,
                        "deadlock=detect needs a fixed rank that knows each lock's holder, and "
                        "%s%s%s has none; choose from %s",
                        choice->kind.name, *given ? " with " : "", given, able);
}

size_t deadlock_max_payload(const dmutex_set *set) {
    return set->deadlock ? (size_t)set->ranks * sizeof(detector_waiter) : 0;
}

int deadlock_open(dmutex_set *set) {
    const lock_choice *choice = &set->options.choice;
    protocol_env env = lock_choice_env(choice, set->ranks, &set->placement);
    if (choice->kind.backend != BACKEND_PROTOCOL || !choice->protocol->keeper ||
        choice->protocol->keeper(&env) == NOBODY)
        return refuse_algorithm(choice);

    deadlock_watch *watch = set->deadlock = calloc(1, sizeof *watch);
    if (!watch)
        return fail(DMUTEX_ERR_RESOURCE);
    size_t path_size = deadlock_max_payload(set);
    size_t cycle_size = (size_t)set->ranks * sizeof *watch->cycle;
    watch->env =
        (detector_env){set->rank, malloc(path_size), set, holds, keeper, holder, send_path};
    watch->cycle = malloc(cycle_size);

    size_t own_slot = message_buffer_size(choice->protocol->max_payload(&env));
    size_t slot = message_buffer_size(path_size);
    set->traffic.detector_bytes = sizeof *watch + path_size + cycle_size +
                                  (slot > own_slot ? RECEIVE_RING * (slot - own_slot) : 0);
    const char **names = &set->traffic.type_names[FIRST_DETECTOR_TYPE];
    names[DETECTOR_TO_KEEPER] = "probe-to-keeper";
    names[DETECTOR_TO_HOLDER] = "probe-to-holder";
    names[DETECTOR_CONFIRM] = "confirm-cycle";
    return watch->env.path && watch->cycle ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE);
}

void deadlock_close(dmutex_set *set) {
    if (!set->deadlock)
        return;
    free(set->deadlock->env.path);
    free(set->deadlock->cycle);
    free(set->deadlock);
}

bool deadlock_is_another_threads(const dmutex_set *set) {
    return set->users && set->deadlock->thread != this_thread();
}

void deadlock_follow_thread(dmutex_set *set) {
    set->deadlock->thread = this_thread();
}

int deadlock_begin_wait(dmutex *lock) {
    dmutex_set *set = lock->set;
    deadlock_watch *watch = set->deadlock;
    if (watch->detector.waiting || deadlock_is_another_threads(set))
        return fail_because(DMUTEX_ERR_BUSY, "with deadlock=detect a rank has one open request at "
                                             "a time, and one thread that holds locks");
    deadlock_follow_thread(set);
    int64_t start = now_ns();
    detector_wait(&watch->detector, &watch->env, lock->index, start);
    set->traffic.detector_ns += now_ns() - start;
    return DMUTEX_SUCCESS;
}

void deadlock_end_wait(dmutex_set *set, bool granted) {
    if (granted)
        detector_acquired(&set->deadlock->detector);
    else
        detector_gave_up(&set->deadlock->detector);
}

void deadlock_released(dmutex_set *set) {
    detector_released(&set->deadlock->detector, &set->deadlock->env);
}

void deadlock_receive(dmutex *lock, const message *received) {
    dmutex_set *set = lock->set;
    deadlock_watch *watch = set->deadlock;
    const detector_waiter *path = received->payload;
    int length = (int)(received->size / sizeof *path);
    dmutex *awaited = &set->locks[watch->detector.awaited];
    int64_t start = now_ns();
    if (detector_receive(&watch->detector, &watch->env, received->type - FIRST_DETECTOR_TYPE,
                         lock->index, path, length)) {
        /* The request is alone in its line. The protocol's stays out, abandoned. */
        awaited->line->result = DMUTEX_ERR_DEADLOCK;
        awaited->line = NULL;
        for (int i = 0; i < length; i++)
            watch->cycle[i] = (dmutex_waiter){(int)path[i].rank, path[i].since_ns};
        watch->cycle_length = length;
    }
    set->traffic.detector_ns += now_ns() - start;
}

int dmutex_set_last_cycle(dmutex_set *set, dmutex_waiter *waiters, int capacity, int *count) {
    if (!set || !count || capacity < 0 || (capacity && !waiters))
        return fail(DMUTEX_ERR_ARGUMENT);
    if (!set->deadlock)
        return fail_because(DMUTEX_ERR_UNSUPPORTED, "the set was created without deadlock=detect");
    guard_enter(set);
    *count = set->deadlock->cycle_length;
    for (int i = 0; i < *count && i < capacity; i++)
        waiters[i] = set->deadlock->cycle[i];
    guard_leave(set);
    return DMUTEX_SUCCESS;
}
