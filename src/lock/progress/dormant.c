#include "lock/progress/dormant.h"

#include "lock/base/failure.h"
#include "lock/base/serial.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 16, PROBED_AT_ONCE = 64 };

static struct {
    guard guard; /* over the rest, and over the dormant sets' inboxes */
    int count, capacity, next_to_test;
    dormancy **sets;
    MPI_Request *receives; /* each one's oldest, or null if its inbox probes */
    int *indices;
    MPI_Status *statuses;
    dormancy *_Atomic woken;
} listening;

static bool resize(void *array, size_t size) {
    void *moved = realloc(*(void **)array, size);
    if (moved)
        *(void **)array = moved;
    return moved;
}

static bool grow(void) {
    size_t capacity = listening.capacity ? 2 * (size_t)listening.capacity : FIRST_CAPACITY;
    bool has_room = resize(&listening.sets, capacity * sizeof(dormancy *)) &&
                    resize(&listening.receives, capacity * sizeof(MPI_Request)) &&
                    resize(&listening.indices, capacity * sizeof(int)) &&
                    resize(&listening.statuses, capacity * sizeof(MPI_Status));
    if (has_room)
        listening.capacity = (int)capacity;
    return has_room;
}

bool dormant_admit(dormancy *set, inbox *in) {
    guard_enter(&listening.guard);
    bool is_admitted = !in || listening.count < listening.capacity || grow();
    if (in && is_admitted) {
        set->slot = listening.count++;
        listening.sets[set->slot] = set;
        listening.receives[set->slot] = *inbox_oldest_receive(in);
    }
    set->inbox = in;
    set->is_dormant = is_admitted;
    guard_leave(&listening.guard);
    return is_admitted;
}

/* It moves the last set into the slot, so loops over the slots go from the end. */
static void wake(dormancy *set) {
    if (set->inbox) {
        int last = --listening.count;
        listening.receives[set->slot] = listening.receives[last];
        listening.sets[set->slot] = listening.sets[last];
        listening.sets[last]->slot = set->slot;
    }
    set->next_woken = listening.woken;
    listening.woken = set;
    set->is_dormant = false;
}

void dormant_wake(dormancy *set) {
    guard_enter(&listening.guard);
    if (set->is_dormant)
        wake(set);
    guard_leave(&listening.guard);
}

static void test_receives(int first, int end) {
    int arrived = 0;
    int result = SERIALLY(MPI_Testsome(end - first, listening.receives + first, &arrived,
                                       listening.indices, listening.statuses));
    int kind = MPI_SUCCESS;
    if (result)
        MPI_Error_class(result, &kind);
    if (result && kind != MPI_ERR_IN_STATUS) {
        while (end > first)
            wake(listening.sets[--end]); /* and each meets the error for itself */
        return;
    }
    while (arrived-- > 0) {
        int slot = first + listening.indices[arrived];
        inbox *in = listening.sets[slot]->inbox;
        const MPI_Status *status = &listening.statuses[arrived];
        /* A test that fails may have freed it. */
        *inbox_oldest_receive(in) = listening.receives[slot];
        if (result && status->MPI_ERROR)
            failure_raise(in->peers, from_mpi(status->MPI_ERROR));
        else
            inbox_keep_arrival(in, status);
        wake(listening.sets[slot]);
    }
}

void dormant_look(int most) {
    guard_enter(&listening.guard);
    bool probes = listening.count && listening.sets[0]->inbox->probes;
    if (probes && most > PROBED_AT_ONCE)
        most = PROBED_AT_ONCE;
    int end =
        listening.next_to_test && listening.next_to_test < listening.count && most < listening.count
            ? listening.next_to_test
            : listening.count;
    int first = listening.next_to_test = end > most ? end - most : 0;
    for (int slot = end - 1; probes && slot >= first; slot--)
        if (inbox_has_mail(listening.sets[slot]->inbox))
            wake(listening.sets[slot]);
    if (!probes && end)
        test_receives(first, end);
    guard_leave(&listening.guard);
}

dormancy *dormant_take_woken(void) {
    if (!listening.woken)
        return NULL;
    guard_enter(&listening.guard);
    dormancy *set = listening.woken;
    listening.woken = set->next_woken;
    guard_leave(&listening.guard);
    return set;
}

void dormant_free(void) {
    free(listening.sets);
    free(listening.receives);
    free(listening.indices);
    free(listening.statuses);
    memset(&listening, 0, sizeof listening);
}
