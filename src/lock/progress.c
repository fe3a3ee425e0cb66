#include "lock/progress.h"

#include "common/clock.h"
#include "lock/naps.h"
#include "lock/waiting.h"

#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

enum { ROUNDS_PER_YIELD = 64 };

/* Held from a thread's start to the end of that attach, and from its stop to its join. */
static pthread_mutex_t lifecycle = PTHREAD_MUTEX_INITIALIZER;

static struct {
    pthread_mutex_t mutex; /* over the rest; the thread lets go of it to nap */
    atomic_int knocking;   /* threads that wait for the mutex, which a spinning thread keeps */
    atomic_int set_count;
    dmutex_set *sets;
    int threaded_sets;
    pthread_t thread;
    pthread_cond_t news;
    dmutex_callback *errand;
    void *errand_context;
} process = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void enter_process(void) {
    atomic_fetch_add(&process.knocking, 1);
    pthread_mutex_lock(&process.mutex);
    atomic_fetch_sub(&process.knocking, 1);
}

static bool needs_thread(const dmutex_set *set) {
    return set->backend->request && set->options.progress != PROGRESS_NONE;
}

static set_activity serve(dmutex_set *set, bool by_caller) {
    set_activity seen = {.attended = !guard_try_politely(set),
                         .oversubscribed = set->oversubscribed};
    if (seen.attended)
        return seen;
    if (set->serving) {
        set_answer_peers(set);
        set_tidy(set);
        set->calls += by_caller;
        seen.messages = set->transport ? set->transport->received : 0;
        seen.calls = set->calls;
        seen.pending = set->requested;
    }
    guard_leave(set);
    return seen;
}

/* Returns how long to nap; 0 if a set has paid for a core. */
static int64_t serve_threaded_sets(int64_t now) {
    int64_t shortest = LONGEST_NAP_NS;
    for (dmutex_set *set = process.sets; set; set = set->next) {
        if (!needs_thread(set))
            continue;
        set_activity seen = serve(set, false);
        int64_t nap =
            set->options.progress == PROGRESS_DEDICATED ? 0 : plan_nap(&set->nap, &seen, now);
        shortest = nap < shortest ? nap : shortest;
    }
    return shortest;
}

static void *run_thread(void *unused) {
    /* The default slack would add 50 us to every nap. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    prctl(PR_SET_NAME, "dmutex");
    pthread_mutex_lock(&process.mutex);
    for (unsigned round = 1; process.threaded_sets; round++) {
        if (process.errand) {
            process.errand(process.errand_context);
            process.errand = NULL;
            pthread_cond_broadcast(&process.news);
        }
        int64_t nap = serve_threaded_sets(now_ns());
        if (nap) {
            struct timespec until = timespec_of(now_ns() + nap);
            pthread_cond_timedwait(&process.news, &process.mutex, &until);
        } else if (round % ROUNDS_PER_YIELD == 0 || atomic_load(&process.knocking)) {
            pthread_mutex_unlock(&process.mutex);
            do
                sched_yield();
            while (atomic_load(&process.knocking));
            pthread_mutex_lock(&process.mutex);
        }
    }
    pthread_mutex_unlock(&process.mutex);
    return NULL;
}

static int start_thread(void) {
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&process.news, &monotonic);
    pthread_condattr_destroy(&monotonic);

    /* The program's signal handlers are not ours to run. */
    sigset_t all;
    sigset_t previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int error = pthread_create(&process.thread, NULL, run_thread, NULL);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    if (!error)
        return DMUTEX_SUCCESS;
    pthread_cond_destroy(&process.news);
    return fail_because(DMUTEX_ERR_RESOURCE, "cannot start the progress thread: %s",
                        strerror(error));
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

int progress_attach(dmutex_set *set) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool threaded = needs_thread(set);
    int code = threaded && !process.threaded_sets ? start_thread() : DMUTEX_SUCCESS;
    if (!code) {
        set->nap.active_at = set->nap.planned_at = now_ns();
        set->next = process.sets;
        process.sets = set;
        process.threaded_sets += threaded;
        atomic_fetch_add(&process.set_count, 1);
    }
    if (!code && threaded) {
        pthread_cond_broadcast(&process.news);
        if (set->options.progress_cpu >= 0)
            code = bind_thread(set->options.progress_cpu);
    }
    pthread_mutex_unlock(&process.mutex);
    pthread_mutex_unlock(&lifecycle);
    return code;
}

void progress_detach(dmutex_set *set) {
    pthread_mutex_lock(&lifecycle);
    enter_process();
    dmutex_set **link = &process.sets;
    while (*link && *link != set)
        link = &(*link)->next;
    bool stops = false;
    if (*link) {
        *link = set->next;
        atomic_fetch_sub(&process.set_count, 1);
        stops = needs_thread(set) && --process.threaded_sets == 0;
    }
    if (stops)
        pthread_cond_broadcast(&process.news);
    pthread_mutex_unlock(&process.mutex);
    if (stops) {
        pthread_join(process.thread, NULL);
        pthread_cond_destroy(&process.news);
    }
    pthread_mutex_unlock(&lifecycle);
}

void progress_serve_others(const dmutex_set *except) {
    if (atomic_load_explicit(&process.set_count, memory_order_relaxed) <= (except != NULL))
        return;
    enter_process();
    for (dmutex_set *set = process.sets; set; set = set->next)
        if (set != except)
            serve(set, true);
    pthread_mutex_unlock(&process.mutex);
}

int dmutex_progress(dmutex *lock) {
    progress_serve_others(NULL);
    if (!lock)
        return DMUTEX_SUCCESS;
    guard_enter(lock->set);
    int code = set_status(lock->set);
    guard_leave(lock->set);
    return code;
}

int dmutex_on_progress_thread(dmutex_callback *callback, void *context) {
    if (!callback)
        return fail(DMUTEX_ERR_ARGUMENT);
    pthread_mutex_lock(&lifecycle);
    enter_process();
    bool running = process.threaded_sets;
    if (running) {
        process.errand = callback;
        process.errand_context = context;
        pthread_cond_broadcast(&process.news);
        while (process.errand)
            pthread_cond_wait(&process.news, &process.mutex);
    }
    pthread_mutex_unlock(&process.mutex);
    pthread_mutex_unlock(&lifecycle);
    return running ? DMUTEX_SUCCESS
                   : fail_because(DMUTEX_ERR_UNSUPPORTED, "no lock has a progress thread");
}
