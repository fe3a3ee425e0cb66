#include "lock/set/dormant.h"

#include "lock/base/serial.h"

#include <stdlib.h>
#include <string.h>

enum { DEAF = -1, FIRST_CAPACITY = 16, PROBED_AT_ONCE = 64 };

static struct {
    guard guard; /* over the rest, and over the dormant sets' inboxes */
    int count, capacity, next_to_test;
    dmutex_set **sets;
    MPI_Request *receives; /* each one's oldest, or null if its inbox probes */
    int *indices;
    MPI_Status *statuses;
    dmutex_set *_Atomic woken;
} listening;

static bool resize(void *array, size_t size) {
    void *moved = realloc(*(void **)array, size);
    if (moved)
        *(void **)array = moved;
    return moved;
}

static bool make_room(void) {
    if (listening.count < listening.capacity)
        return true;
    size_t capacity = listening.capacity ? 2 * (size_t)listening.capacity : FIRST_CAPACITY;
    bool has_room = resize(&listening.sets, capacity * sizeof(dmutex_set *)) &&
                    resize(&listening.receives, capacity * sizeof(MPI_Request)) &&
                    resize(&listening.indices, capacity * sizeof(int)) &&
                    resize(&listening.statuses, capacity * sizeof(MPI_Status));
    if (has_room)
        listening.capacity = (int)capacity;
    return has_room;
}

bool dormant_admit(dmutex_set *set) {
    transport *messages = set_has_failed(set) ? NULL : set->host.transport;
    guard_enter(&listening.guard);
    bool is_admitted = !messages || make_room();
    set->dormancy.slot = messages && is_admitted ? listening.count++ : DEAF;
    if (set->dormancy.slot != DEAF) {
        listening.sets[set->dormancy.slot] = set;
        listening.receives[set->dormancy.slot] = *inbox_oldest_receive(&messages->in);
    }
    set->dormancy.is_dormant = is_admitted;
    guard_leave(&listening.guard);
    return is_admitted;
}

static void wake(dmutex_set *set) {
    int slot = set->dormancy.slot;
    if (slot != DEAF) {
        int last = --listening.count;
        listening.receives[slot] = listening.receives[last];
        listening.sets[slot] = listening.sets[last];
        listening.sets[slot]->dormancy.slot = slot;
    }
    set->dormancy.next_woken = listening.woken;
    listening.woken = set;
    set->dormancy.is_dormant = false;
}

void dormant_remove(dmutex_set *set) {
    guard_enter(&listening.guard);
    if (set->dormancy.is_dormant)
        wake(set);
    guard_leave(&listening.guard);
}

/* Waking a set moves the last one into its slot, so both go from the end. */
static void wake_all(int first, int end) {
    while (end > first)
        wake(listening.sets[--end]);
}

static void wake_those_with_mail(int first, int end) {
    int arrived = 0;
    int result = SERIALLY(MPI_Testsome(end - first, listening.receives + first, &arrived,
                                       listening.indices, listening.statuses));
    int kind = MPI_SUCCESS;
    if (result)
        MPI_Error_class(result, &kind);
    if (result && kind != MPI_ERR_IN_STATUS) {
        wake_all(first, end); /* and each meets the error for itself */
        return;
    }
    while (arrived-- > 0) {
        int slot = first + listening.indices[arrived];
        dmutex_set *set = listening.sets[slot];
        const MPI_Status *status = &listening.statuses[arrived];
        /* A test that fails may have freed it. */
        *inbox_oldest_receive(&set->host.transport->in) = listening.receives[slot];
        if (result && status->MPI_ERROR)
            set_fail(set, from_mpi(status->MPI_ERROR));
        else
            inbox_keep_arrival(&set->host.transport->in, status);
        wake(set);
    }
}

void dormant_look(int most) {
    guard_enter(&listening.guard);
    bool probes = listening.count && listening.sets[0]->host.transport->in.probes;
    if (probes && most > PROBED_AT_ONCE)
        most = PROBED_AT_ONCE;
    int end =
        listening.next_to_test && listening.next_to_test < listening.count && most < listening.count
            ? listening.next_to_test
            : listening.count;
    int first = listening.next_to_test = end > most ? end - most : 0;
    for (int slot = end - 1; probes && slot >= first; slot--)
        if (inbox_has_mail(&listening.sets[slot]->host.transport->in))
            wake(listening.sets[slot]);
    if (!probes && end)
        wake_those_with_mail(first, end);
    guard_leave(&listening.guard);
}

void dormant_free(void) {
    free(listening.sets);
    free(listening.receives);
    free(listening.indices);
    free(listening.statuses);
    memset(&listening, 0, sizeof listening);
}

dmutex_set *dormant_take_woken(void) {
    if (!listening.woken)
        return NULL;
    guard_enter(&listening.guard);
    dmutex_set *set = listening.woken;
    listening.woken = set->dormancy.next_woken;
    guard_leave(&listening.guard);
    return set;
}
