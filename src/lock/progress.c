#include "lock/progress.h"

#include "common/clock.h"
#include "lock/doorbell.h"
#include "lock/host.h"
#include "lock/stall_timer.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ROUNDS_PER_YIELD = 64, SETS_SERVED_AT_ONCE = 8 };

/* Held from a thread's start to the end of that attach, and from its stop to its join. */
static pthread_mutex_t lifecycle = PTHREAD_MUTEX_INITIALIZER;

static struct {
    pthread_mutex_t mutex; /* over the rest; the thread lets go of it to nap */
    atomic_int knocking;   /* threads that wait for the mutex, which a spinning thread keeps */
    atomic_int set_count;
    dmutex_set *sets, *next_to_serve;
    int threaded_sets;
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

static peer_class class_of(const dmutex_set *set, int peer) {
    return peers_share_node(&set->peers, peer) ? PEER_NEAR : PEER_FAR;
}

/* A critical section that has just begun may be inside MPI, and its release will answer soon. */
static bool is_better_left_alone(const dmutex_set *set) {
    return stall_timer_is_needed() && set->engine.state->users &&
           set->progress.calls != set->progress.nap.calls_seen &&
           set->options.progress == PROGRESS_SHARED;
}

static set_activity serve(dmutex_set *set, bool by_caller) {
    set_activity seen = {.attended = !guard_try_politely(&set->guard),
                         .oversubscribed = set->peers.oversubscribed};
    if (!seen.attended && !by_caller && is_better_left_alone(set)) {
        seen.pending = true;
    } else if (!seen.attended && set->progress.is_serving && !set_has_failed(set)) {
        seen.received = host_answer_peers(set);
        seen.sender = class_of(set, set->meter.last_sender);
        host_tidy(set);
        if (by_caller)
            progress_count_call(set);
        seen.pending = host_has_work(set);
    }
    if (!seen.attended)
        guard_leave(&set->guard);
    seen.calls = atomic_load_explicit(&set->progress.calls, memory_order_relaxed);
    return seen;
}

/* The nap is of no length if a set has paid for a core. */
static nap serve_threaded_sets(awakening woke, bool *received) {
    nap next = LONGEST_NAP;
    for (dmutex_set *set = process.sets; set; set = set->progress.next) {
        if (!needs_thread(set))
            continue;
        set_activity seen = serve(set, false);
        stall_timer_note_progress();
        if (set->options.progress == PROGRESS_DEDICATED) {
            next = (nap){.wants_deafness = true};
            continue;
        }
        int64_t now = now_ns();
        seen.woke = woke;
        *received |= seen.received;
        if (seen.received && woke == WOKE_WITHOUT_RING)
            doorbell_look_for_sockets(now);
        next = nap_for_both(next, plan_nap(&set->progress.nap, &seen, now));
    }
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
    bool threaded = set->progress.has_thread = set_needs_thread(set);
    int code = threaded && !process.threaded_sets ? start_thread() : DMUTEX_SUCCESS;
    if (!code) {
        note_peers(set);
        set->progress.next = process.sets;
        if (set->progress.next)
            set->progress.next->progress.link = &set->progress.next;
        set->progress.link = &process.sets;
        process.sets = set;
        process.threaded_sets += threaded;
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
    engine_start(&set->engine);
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
    if (set->progress.link) {
        *set->progress.link = set->progress.next;
        if (set->progress.next)
            set->progress.next->progress.link = set->progress.link;
        set->progress.link = NULL;
        if (process.next_to_serve == set)
            process.next_to_serve = set->progress.next;
        atomic_fetch_sub(&process.set_count, 1);
        stops = needs_thread(set) && --process.threaded_sets == 0;
    }
    leave_process(stops);
    pthread_mutex_unlock(&lifecycle);
}

void progress_end_thread(void) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool stops = process.threaded_sets;
    process.threaded_sets = 0;
    for (dmutex_set *set = process.sets; set; set = set->progress.next)
        set->progress.has_thread = false;
    leave_process(stops);
    pthread_mutex_unlock(&lifecycle);
}

void progress_serve(dmutex_set *set) {
    serve(set, true);
}

static void serve_for_caller(const dmutex_set *except, int most) {
    if (atomic_load_explicit(&process.set_count, memory_order_relaxed) <= (except != NULL))
        return;
    enter_process();
    for (int left = most < process.set_count ? most : process.set_count; left; left--) {
        dmutex_set *set = process.next_to_serve ? process.next_to_serve : process.sets;
        process.next_to_serve = set->progress.next;
        if (set != except)
            serve(set, true);
    }
    pthread_mutex_unlock(&process.mutex);
}

void progress_serve_some(const dmutex_set *except) {
    serve_for_caller(except, SETS_SERVED_AT_ONCE);
}

void progress_hold_back_during(dmutex_callback *callback, void *context) {
    enter_process();
    callback(context);
    pthread_mutex_unlock(&process.mutex);
}

void progress_visit_sets(void (*visit)(dmutex_set *set)) {
    for (dmutex_set *set = process.sets; set; set = set->progress.next)
        visit(set);
}

dmutex_set *progress_set_of_lowest_id(void) {
    dmutex_set *lowest = process.sets;
    for (dmutex_set *set = lowest; set; set = set->progress.next)
        lowest = set->peers.id < lowest->peers.id ? set : lowest;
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
    serve_for_caller(NULL, INT_MAX);
    if (!lock)
        return DMUTEX_SUCCESS;
    failure_listen(&lock->set->peers.failure);
    return set_status(lock->set);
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
