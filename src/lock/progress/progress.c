#include "lock/progress/progress.h"

#include "common/clock.h"
#include "lock/progress/doorbell.h"
#include "lock/progress/stall_timer.h"

#include <limits.h>

enum { SETS_SERVED_AT_ONCE = 8, DORMANT_TESTED_AT_ONCE = 64 };

/* Beyond so many, sets that have nothing to do become dormant. */
enum { MOST_IDLE_SETS = 4 };

static struct {
    pthread_mutex_t mutex; /* over the rest */
    atomic_int knocking;   /* threads that wait for the mutex, which a spinning thread keeps */
    atomic_int set_count;
    int awake_count;
    list_link *awake, *next_to_serve;
    nap_plan dormant_nap; /* for all dormant sets, as if they were one */
} process = {.mutex = PTHREAD_MUTEX_INITIALIZER};

void progress_enter(void) {
    process.knocking++;
    pthread_mutex_lock(&process.mutex);
    process.knocking--;
}

void progress_leave(void) {
    pthread_mutex_unlock(&process.mutex);
}

bool progress_is_wanted(void) {
    return process.knocking;
}

static void list_as_awake(progress_entry *entry) {
    list_add(&process.awake, &entry->awake, entry, 0);
    process.awake_count++;
}

static void unlist(progress_entry *entry) {
    if (process.next_to_serve == &entry->awake)
        process.next_to_serve = entry->awake.next;
    list_remove(&entry->awake);
    process.awake_count--;
}

/* They come first in the list. Returns their number. */
static int list_woken_sets(void) {
    int count = 0;
    for (dormancy *woken; (woken = dormant_take_woken()); count++)
        list_as_awake((progress_entry *)woken);
    return count;
}

void progress_add(progress_entry *entry) {
    progress_enter();
    list_as_awake(entry);
    process.set_count++;
    progress_leave();
}

void progress_remove(progress_entry *entry) {
    progress_enter();
    dormant_wake(&entry->dormancy);
    list_woken_sets();
    if (entry->awake.from) {
        unlist(entry);
        if (--process.set_count == 0)
            dormant_free();
    }
    progress_leave();
}

int progress_count_sets(void) {
    return process.set_count;
}

static bool has_been_called(const progress_entry *entry) {
    return entry->calls != entry->calls_when_served;
}

static void let_rest_if_idle(progress_entry *entry, bool was_called) {
    entry->calls_when_served = entry->calls;
    if (was_called || process.awake_count <= MOST_IDLE_SETS || !entry->rest(entry->set))
        return;
    unlist(entry);
    if (entry->has_thread)
        nap_plan_absorb(&process.dormant_nap, &entry->nap);
}

nap progress_serve_threaded(awakening woke, bool may_nap, bool *received) {
    dormant_look(INT_MAX);
    int woken = list_woken_sets();
    set_activity dormant = {woke};
    nap next = may_nap ? LONGEST_NAP : (nap){.wants_deafness = true};
    for (progress_entry *each = list_item(process.awake); each;
         each = list_item(each->awake.next), woken--) {
        bool was_called = has_been_called(each);
        set_activity seen = each->has_thread ? each->serve(each->set, false) : (set_activity){0};
        stall_timer_note_progress();
        if (each->has_thread && may_nap) {
            int64_t now = now_ns();
            seen.woke = woke;
            *received |= seen.received;
            if (seen.received && woke == WOKE_WITHOUT_RING)
                doorbell_look_for_sockets(now);
            if (seen.received && woken > 0)
                dormant = (set_activity){woke, .received = true, .sender = seen.sender,
                                         .oversubscribed = seen.oversubscribed};
            next = nap_for_both(next, plan_nap(&each->nap, &seen, now));
        }
        let_rest_if_idle(each, was_called);
    }
    if (may_nap && process.awake_count < process.set_count)
        next = nap_for_both(next, plan_nap(&process.dormant_nap, &dormant, now_ns()));
    return next;
}

static void serve_for_caller(const progress_entry *except, int most_awake, int most_dormant) {
    if (atomic_load_explicit(&process.set_count, memory_order_relaxed) <= (except != NULL))
        return;
    progress_enter();
    if (process.awake_count < process.set_count)
        dormant_look(most_dormant);
    list_woken_sets();
    for (int left = most_awake < process.awake_count ? most_awake : process.awake_count; left;
         left--) {
        progress_entry *each =
            (process.next_to_serve ? process.next_to_serve : process.awake)->item;
        process.next_to_serve = each->awake.next;
        if (each == except)
            continue;
        bool was_called = has_been_called(each);
        each->serve(each->set, true);
        let_rest_if_idle(each, was_called);
    }
    progress_leave();
}

void progress_serve_some(const progress_entry *except) {
    serve_for_caller(except, SETS_SERVED_AT_ONCE, DORMANT_TESTED_AT_ONCE);
}

void progress_serve_all(void) {
    serve_for_caller(NULL, INT_MAX, INT_MAX);
}

void progress_pause(void) {
    progress_serve_some(NULL);
    sched_yield();
}
