/* The back end for the algorithms of algos/: every rank takes part in the protocol. */
#include "lock/backends/protocol_host.h"
#include "lock/line.h"

#include <stdlib.h>

static int open_protocol(dmutex_set *set) {
    protocol_host *host = set->backend_state = calloc(1, sizeof *host);
    players everyone = {.count = set->ranks, .placement = &set->placement};
    return host ? host_open(host, set, &everyone) : fail(DMUTEX_ERR_RESOURCE);
}

static void close_protocol(dmutex_set *set) {
    if (set->backend_state)
        host_close(set->backend_state);
    free(set->backend_state);
}

static void start(dmutex_set *set) {
    host_start(set->backend_state);
}

HOT_PATH static void request(dmutex *lock) {
    if (host_request(lock->set->backend_state, lock))
        lock_granted(lock);
}

HOT_PATH static void receive(dmutex *lock, const message *received) {
    if (host_receive(lock->set->backend_state, lock, received))
        lock_granted(lock);
}

static bool poll_timers(dmutex_set *set) {
    if (!set->timers)
        return false;
    bool granted = false;
    dmutex *lock = host_fire_timer(set->backend_state, &granted);
    if (granted)
        lock_granted(lock);
    return lock;
}

HOT_PATH static void release(dmutex *lock) {
    host_release(lock->set->backend_state, lock);
}

const backend protocol_backend = {
    .open = open_protocol,
    .close = close_protocol,
    .start = start,
    .request = request,
    .receive = receive,
    .poll = poll_timers,
    .release = release,
};
