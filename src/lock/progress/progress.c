#include "lock/progress/progress.h"

#include "common/clock.h"
#include "lock/progress/doorbell.h"
#include "lock/progress/stall_timer.h"
#include "lock/set/batches.h"
#include "lock/set/host.h"
#include "lock/set/locks.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ROUNDS_PER_YIELD = 64, SETS_SERVED_AT_ONCE = 8, DORMANT_TESTED_AT_ONCE = 64 };

/* Beyond so many, sets that have nothing to do become dormant. */
enum { MOST_IDLE_SETS = 4 };

/* Held from a thread's start to the end of that attach, and from its stop to its join. */
static pthread_mutex_t lifecycle = PTHREAD_MUTEX_INITIALIZER;

static struct {
    pthread_mutex_t mutex; /* over the rest; the thread lets go of it to nap */
    atomic_int knocking;   /* threads that wait for the mutex, which a spinning thread keeps */
    atomic_int set_count;
    dmutex_set *first[SET_LISTS], *next_to_serve;
    int awake_sets, threaded_sets, dedicated_sets;
    nap_plan dormant_nap; /* for all dormant sets, as if they were one */
    bool may_not_start_thread;
    pthread_t thread;
    atomic_bool relies_on_bell, naps_deeply;
    pthread_cond_t errand_done;
    dmutex_callback *errand;
    void *errand_context;
} process = {.mutex = PTHREAD_MUTEX_INITIALIZER, .errand_done = PTHREAD_COND_INITIALIZER};

static void enter_process(void) {
    atomic_fetch_add(&process.knocking, 1);
    pthread_mutex_lock(&process.mutex);
    atomic_fetch_sub(&process.knocking, 1);
}

static bool needs_thread(const dmutex_set *set) {
    return set->progress.has_thread;
}

static bool is_dedicated(const dmutex_set *set) {
    return needs_thread(set) && set->options.progress == PROGRESS_DEDICATED;
}

static dmutex_set *next_in(int list, const dmutex_set *set) {
    return set->progress.lists[list].next;
}

static void add_to(int list, dmutex_set *set) {
    dmutex_set *next = process.first[list];
    set->progress.lists[list] = (set_link){next, &process.first[list]};
    if (next)
        next->progress.lists[list].link = &set->progress.lists[list].next;
    process.first[list] = set;
    process.awake_sets += list == AMONG_AWAKE;
}

static void remove_from(int list, dmutex_set *set) {
    set_link *own = &set->progress.lists[list];
    *own->link = own->next;
    if (own->next)
        own->next->progress.lists[list].link = own->link;
    own->link = NULL;
    process.awake_sets -= list == AMONG_AWAKE;
    if (list == AMONG_AWAKE && process.next_to_serve == set)
        process.next_to_serve = own->next;
}

/* They come first in the list. Returns their number. */
static int list_woken_sets(void) {
    int count = 0;
    for (dmutex_set *set; (set = dormant_take_woken()); count++)
        add_to(AMONG_AWAKE, set);
    return count;
}

static void let_rest_if_idle(dmutex_set *set, bool was_called) {
    set->progress.calls_when_served = set->progress.calls;
    if (was_called || process.awake_sets <= MOST_IDLE_SETS || !guard_try_politely(&set->guard))
        return;
    bool rests = set->progress.is_serving && !host_has_work(set) && !set->posting.first &&
                 dormant_admit(set);
    guard_leave(&set->guard);
    if (!rests)
        return;
    remove_from(AMONG_AWAKE, set);
    if (needs_thread(set))
        nap_plan_absorb(&process.dormant_nap, &set->progress.nap);
}

static bool has_been_called(const dmutex_set *set) {
    return set->progress.calls != set->progress.calls_when_served;
}

static peer_class class_of(const dmutex_set *set, int peer) {
    return peers_share_node(&set->peers, peer) ? PEER_NEAR : PEER_FAR;
}

/* A critical section that has just begun may be inside MPI, and its release will answer soon.
 * It will not send other locks' posts. */
static bool is_better_left_alone(const dmutex_set *set) {
    return stall_timer_is_needed() && set->engine.state->users && !set->posting.first &&
           set->progress.calls != set->progress.nap.calls_seen &&
           set->options.progress == PROGRESS_SHARED;
}

static set_activity serve(dmutex_set *set, bool by_caller) {
    set_activity seen = {.attended = !guard_try_politely(&set->guard),
                         .oversubscribed = set->peers.oversubscribed};
    if (!seen.attended && !by_caller && is_better_left_alone(set)) {
        seen.pending = true;
    } else if (!seen.attended && set->progress.is_serving && !set_has_failed(set)) {
        dormant_wake(set);
        seen.received = host_answer_peers(set);
        seen.sender = class_of(set, set->meter.last_sender);
        batches_send_old(set);
        host_tidy(set);
        if (by_caller)
            progress_count_call(set);
        seen.pending = host_has_work(set);
    }
    seen.may_have_posts = set->posting.has_batches && (seen.attended || set->posting.first);
    if (!seen.attended)
        guard_leave(&set->guard);
    seen.calls = atomic_load_explicit(&set->progress.calls, memory_order_relaxed);
    return seen;
}

/* With progress=dedicated the thread never sleeps. */
static nap serve_threaded_sets(awakening woke, bool *received) {
    dormant_look(INT_MAX);
    int woken = list_woken_sets();
    set_activity dormant = {woke};
    nap next = LONGEST_NAP;
    for (dmutex_set *set = process.first[AMONG_AWAKE], *following; set; set = following, woken--) {
        following = next_in(AMONG_AWAKE, set);
        bool was_called = has_been_called(set);
        set_activity seen = needs_thread(set) ? serve(set, false) : (set_activity){0};
        stall_timer_note_progress();
        if (needs_thread(set) && !process.dedicated_sets) {
            int64_t now = now_ns();
            seen.woke = woke;
            *received |= seen.received;
            if (seen.received && woke == WOKE_WITHOUT_RING)
                doorbell_look_for_sockets(now);
            if (seen.received && woken > 0)
                dormant = (set_activity){woke, .received = true, .sender = seen.sender,
                                         .oversubscribed = seen.oversubscribed};
            next = nap_for_both(next, plan_nap(&set->progress.nap, &seen, now));
        }
        let_rest_if_idle(set, was_called);
    }
    if (process.dedicated_sets)
        next = (nap){.wants_deafness = true};
    else if (process.awake_sets < process.set_count)
        next = nap_for_both(next, plan_nap(&process.dormant_nap, &dormant, now_ns()));
    atomic_store_explicit(&process.relies_on_bell, next.relies_on_bell && !next.wants_deafness,
                          memory_order_relaxed);
    atomic_store_explicit(&process.naps_deeply, next.is_deep, memory_order_relaxed);
    return next;
}

static awakening take_nap(nap next, bool rang_in_vain) {
    /* The program's own traffic rings too, and must not wake the thread for every message. */
    if (rang_in_vain)
        doorbell_dismiss();
    if (rang_in_vain || next.wants_deafness) {
        doorbell_nap(next.deaf_ns, false);
        return WOKE_DEAF;
    }
    return doorbell_nap(next.listening_ns, true) ? WOKE_BY_RING : WOKE_WITHOUT_RING;
}

/* Linux adds 50 us of slack to a nap by default. And since 6.12 it lets the rank finish its time
 * slice before a thread that woke, unless that thread's slices are shorter. */
static void ask_for_prompt_wake_ups(void) {
    prctl(PR_SET_TIMERSLACK, 1UL);
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t slice_ns, deadline, period;
    } scheduling = {0};
    if (syscall(SYS_sched_getattr, 0, &scheduling, sizeof scheduling, 0) ||
        scheduling.policy != SCHED_OTHER)
        return;
    scheduling.slice_ns = 100 * NS_PER_US;
    syscall(SYS_sched_setattr, 0, &scheduling, 0);
}

static void *run_thread(void *unused) {
    ask_for_prompt_wake_ups();
    prctl(PR_SET_NAME, "dmutex");
    awakening woke = WOKE_DEAF;
    bool has_napped = true; /* a thread that spins has a core of its own */
    pthread_mutex_lock(&process.mutex);
    for (unsigned round = 1; process.threaded_sets; round++) {
        if (process.errand) {
            process.errand(process.errand_context);
            process.errand = NULL;
            pthread_cond_signal(&process.errand_done);
        }
        bool received = false;
        if (has_napped)
            stall_timer_start();
        nap next = serve_threaded_sets(woke, &received);
        if (has_napped)
            stall_timer_stop();
        has_napped = next.deaf_ns;
        if (!next.deaf_ns && round % ROUNDS_PER_YIELD && !atomic_load(&process.knocking))
            continue;
        pthread_mutex_unlock(&process.mutex);
        if (next.deaf_ns) {
            woke = take_nap(next, woke == WOKE_BY_RING && !received);
        } else {
            do
                sched_yield();
            while (atomic_load(&process.knocking));
        }
        pthread_mutex_lock(&process.mutex);
    }
    stall_timer_close();
    atomic_store(&process.relies_on_bell, false);
    atomic_store(&process.naps_deeply, false);
    pthread_mutex_unlock(&process.mutex);
    return NULL;
}

static int cannot_start(int error) {
    return fail_because(DMUTEX_ERR_RESOURCE, "cannot start the progress thread: %s",
                        strerror(error));
}

static int start_thread(void) {
    if (!doorbell_open())
        return cannot_start(errno);
    /* The program's signal handlers are not ours to run. */
    sigset_t all;
    sigset_t previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int error = pthread_create(&process.thread, NULL, run_thread, NULL);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    if (!error)
        return DMUTEX_SUCCESS;
    doorbell_close();
    return cannot_start(error);
}

static int bind_thread(int cpu) {
    cpu_set_t *cpus = CPU_ALLOC(cpu + 1);
    if (!cpus)
        return fail(DMUTEX_ERR_RESOURCE);
    size_t size = CPU_ALLOC_SIZE(cpu + 1);
    CPU_ZERO_S(size, cpus);
    CPU_SET_S(cpu, size, cpus);
    int error = pthread_setaffinity_np(process.thread, size, cpus);
    CPU_FREE(cpus);
    return error ? fail_because(DMUTEX_ERR_OPTION, "progress_cpu: '%d' is not available", cpu)
                 : DMUTEX_SUCCESS;
}

static void note_peers(dmutex_set *set) {
    bool *has_peers = set->progress.nap.has_peers;
    has_peers[PEER_NEAR] = has_peers[PEER_FAR] = false;
    for (int peer = 0; set->engine.needs.listens && peer < set->peers.ranks; peer++)
        has_peers[class_of(set, peer)] |= peer != set->peers.rank;
}

void progress_replan(dmutex_set *set) {
    enter_process();
    note_peers(set);
    if (needs_thread(set))
        doorbell_announce();
    pthread_mutex_unlock(&process.mutex);
}

int progress_attach(dmutex_set *set) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool threaded = set->progress.has_thread =
        set_needs_thread(set) && !process.may_not_start_thread;
    int code = threaded && !process.threaded_sets ? start_thread() : DMUTEX_SUCCESS;
    if (!code) {
        note_peers(set);
        add_to(AMONG_ALL, set);
        add_to(AMONG_AWAKE, set);
        process.threaded_sets += threaded;
        process.dedicated_sets += is_dedicated(set);
        atomic_fetch_add(&process.set_count, 1);
    }
    if (!code && threaded) {
        doorbell_announce();
        if (set->options.progress_cpu >= 0)
            code = bind_thread(set->options.progress_cpu);
    }
    pthread_mutex_unlock(&process.mutex);
    pthread_mutex_unlock(&lifecycle);
    return code;
}

void progress_begin_serving(dmutex_set *set) {
    guard_enter(&set->guard);
    locks_start_first(set);
    set->progress.is_serving = true;
    guard_leave(&set->guard);
}

/* Lets go of the process's mutex, which the thread needs in order to end. */
static void leave_process(bool thread_ends) {
    if (thread_ends)
        doorbell_announce();
    pthread_mutex_unlock(&process.mutex);
    if (thread_ends) {
        pthread_join(process.thread, NULL);
        doorbell_close();
    }
}

void progress_detach(dmutex_set *set) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool stops = false;
    if (set->progress.lists[AMONG_ALL].link) {
        dormant_remove(set);
        list_woken_sets();
        remove_from(AMONG_ALL, set);
        remove_from(AMONG_AWAKE, set);
        process.dedicated_sets -= is_dedicated(set);
        if (--process.set_count == 0)
            dormant_free();
        stops = needs_thread(set) && --process.threaded_sets == 0;
    }
    leave_process(stops);
    pthread_mutex_unlock(&lifecycle);
}

void progress_end_thread(void) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool stops = process.threaded_sets;
    process.threaded_sets = process.dedicated_sets = 0;
    process.may_not_start_thread = true;
    for (dmutex_set *set = process.first[AMONG_ALL]; set; set = next_in(AMONG_ALL, set))
        set->progress.has_thread = false;
    leave_process(stops);
    pthread_mutex_unlock(&lifecycle);
}

void progress_serve(dmutex_set *set) {
    serve(set, true);
}

static void serve_for_caller(const dmutex_set *except, int most_awake, int most_dormant) {
    if (atomic_load_explicit(&process.set_count, memory_order_relaxed) <= (except != NULL))
        return;
    enter_process();
    if (process.awake_sets < process.set_count)
        dormant_look(most_dormant);
    list_woken_sets();
    for (int left = most_awake < process.awake_sets ? most_awake : process.awake_sets; left;
         left--) {
        dmutex_set *set =
            process.next_to_serve ? process.next_to_serve : process.first[AMONG_AWAKE];
        process.next_to_serve = next_in(AMONG_AWAKE, set);
        if (set == except)
            continue;
        bool was_called = has_been_called(set);
        serve(set, true);
        let_rest_if_idle(set, was_called);
    }
    pthread_mutex_unlock(&process.mutex);
}

void progress_serve_some(const dmutex_set *except) {
    serve_for_caller(except, SETS_SERVED_AT_ONCE, DORMANT_TESTED_AT_ONCE);
}

int progress_count_sets(void) {
    return process.set_count;
}

void progress_hold_back_during(dmutex_callback *callback, void *context) {
    enter_process();
    callback(context);
    pthread_mutex_unlock(&process.mutex);
}

void progress_visit_sets(void (*visit)(dmutex_set *set)) {
    for (dmutex_set *set = process.first[AMONG_ALL]; set; set = next_in(AMONG_ALL, set))
        visit(set);
}

dmutex_set *progress_next_set(const dmutex_set *after) {
    dmutex_set *lowest = NULL;
    for (dmutex_set *set = process.first[AMONG_ALL]; set; set = next_in(AMONG_ALL, set))
        if ((!after || set->peers.id > after->peers.id) &&
            (!lowest || set->peers.id < lowest->peers.id))
            lowest = set;
    return lowest;
}

bool progress_stand_back(const dmutex_set *set) {
    bool mutes =
        atomic_load_explicit(&process.relies_on_bell, memory_order_relaxed) && needs_thread(set);
    if (mutes)
        doorbell_mute();
    return mutes;
}

void progress_expect_work(const dmutex_set *set) {
    if (atomic_load_explicit(&process.naps_deeply, memory_order_relaxed) && needs_thread(set) &&
        atomic_exchange(&process.naps_deeply, false))
        doorbell_announce();
}

int dmutex_progress(dmutex *lock) {
    if (is_forked_child)
        return refuse_call();
    serve_for_caller(NULL, INT_MAX, INT_MAX);
    if (!lock)
        return DMUTEX_SUCCESS;
    failure_listen(&lock->set->peers.failure);
    return failure_status_for_asker(&lock->set->peers.failure);
}

int dmutex_on_progress_thread(dmutex_callback *callback, void *context) {
    if (!callback || is_forked_child)
        return refuse_call();
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool running = process.threaded_sets;
    if (running) {
        process.errand = callback;
        process.errand_context = context;
        doorbell_announce();
        while (process.errand)
            pthread_cond_wait(&process.errand_done, &process.mutex);
    }
    pthread_mutex_unlock(&process.mutex);
    pthread_mutex_unlock(&lifecycle);
    return running ? DMUTEX_SUCCESS
                   : fail_because(DMUTEX_ERR_UNSUPPORTED, "no lock has a progress thread");
}
