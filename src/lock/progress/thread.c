#include "lock/progress/thread.h"

#include "lock/progress/doorbell.h"
#include "lock/progress/stall_timer.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ROUNDS_PER_YIELD = 64 };

typedef struct errand {
    dmutex_callback *callback;
    void *context;
    sem_t done;
} errand;

static struct {
    pthread_mutex_t mutex; /* held to start, stop or instruct the thread, which never takes it */
    pthread_t handle;
    atomic_bool is_forbidden, relies_on_bell, naps_deeply;
    int sets, dedicated_sets; /* these change only after progress_enter too */
    errand *_Atomic errand;
} thread = {.mutex = PTHREAD_MUTEX_INITIALIZER};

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

static void publish(nap next) {
    atomic_store_explicit(&thread.relies_on_bell, next.relies_on_bell && !next.wants_deafness,
                          memory_order_relaxed);
    atomic_store_explicit(&thread.naps_deeply, next.is_deep, memory_order_relaxed);
}

static void *run(void *unused) {
    ask_for_prompt_wake_ups();
    prctl(PR_SET_NAME, "dmutex");
    awakening woke = WOKE_DEAF;
    bool has_napped = true; /* a thread that spins has a core of its own */
    progress_enter();
    for (unsigned round = 1; thread.sets; round++) {
        errand *asked = thread.errand;
        if (asked) {
            asked->callback(asked->context);
            thread.errand = NULL;
            sem_post(&asked->done);
        }
        bool received = false;
        if (has_napped)
            stall_timer_start();
        nap next = progress_serve_threaded(woke, !thread.dedicated_sets, &received);
        publish(next);
        if (has_napped)
            stall_timer_stop();
        has_napped = next.deaf_ns;
        if (!has_napped && round % ROUNDS_PER_YIELD && !progress_is_wanted())
            continue;
        progress_leave();
        if (has_napped)
            woke = take_nap(next, woke == WOKE_BY_RING && !received);
        else
            do
                sched_yield();
            while (progress_is_wanted());
        progress_enter();
    }
    stall_timer_close();
    publish((nap){0});
    progress_leave();
    return NULL;
}

/* Returns errno. */
static int start(void) {
    if (!doorbell_open())
        return errno;
    /* The program's signal handlers are not ours to run. */
    sigset_t all;
    sigset_t previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int error = pthread_create(&thread.handle, NULL, run, NULL);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    if (error)
        doorbell_close();
    return error;
}

static int bind_to(int cpu) {
    cpu_set_t *cpus = CPU_ALLOC(cpu + 1);
    if (!cpus)
        return fail(DMUTEX_ERR_RESOURCE);
    size_t size = CPU_ALLOC_SIZE(cpu + 1);
    CPU_ZERO_S(size, cpus);
    CPU_SET_S(cpu, size, cpus);
    int error = pthread_setaffinity_np(thread.handle, size, cpus);
    CPU_FREE(cpus);
    return error ? fail_because(DMUTEX_ERR_OPTION, "progress_cpu: '%d' is not available", cpu)
                 : DMUTEX_SUCCESS;
}

int thread_engage(progress_entry *entry, bool is_dedicated, int cpu) {
    if (thread.is_forbidden)
        return DMUTEX_SUCCESS;
    pthread_mutex_lock(&thread.mutex);
    progress_enter();
    int error = thread.sets ? 0 : start();
    if (!error) {
        entry->has_thread = true;
        entry->is_dedicated = is_dedicated;
        thread.sets++;
        thread.dedicated_sets += is_dedicated;
        doorbell_announce();
    }
    progress_leave();
    pthread_mutex_unlock(&thread.mutex);
    if (error)
        return fail_because(DMUTEX_ERR_RESOURCE, "cannot start the progress thread: %s",
                            strerror(error));
    return cpu >= 0 ? bind_to(cpu) : DMUTEX_SUCCESS;
}

void thread_let_go(progress_entry *entry) {
    if (!entry->has_thread)
        return;
    pthread_mutex_lock(&thread.mutex);
    progress_enter();
    entry->has_thread = false;
    thread.sets--;
    thread.dedicated_sets -= entry->is_dedicated;
    progress_leave();
    if (!thread.sets) {
        doorbell_announce();
        pthread_join(thread.handle, NULL);
        doorbell_close();
    }
    pthread_mutex_unlock(&thread.mutex);
}

void thread_forbid(void) {
    thread.is_forbidden = true;
}

bool thread_stand_back(const progress_entry *entry) {
    bool mutes =
        atomic_load_explicit(&thread.relies_on_bell, memory_order_relaxed) && entry->has_thread;
    if (mutes)
        doorbell_mute();
    return mutes;
}

void thread_expect_work(const progress_entry *entry) {
    if (atomic_load_explicit(&thread.naps_deeply, memory_order_relaxed) && entry->has_thread &&
        atomic_exchange(&thread.naps_deeply, false))
        doorbell_announce();
}

int dmutex_on_progress_thread(dmutex_callback *callback, void *context) {
    if (!callback || is_forked_child)
        return refuse_call();
    errand asked = {callback, context};
    pthread_mutex_lock(&thread.mutex);
    bool is_running = thread.sets;
    if (is_running) {
        sem_init(&asked.done, false, 0);
        thread.errand = &asked;
        doorbell_announce();
        while (sem_wait(&asked.done))
            continue; /* a signal came */
    }
    pthread_mutex_unlock(&thread.mutex);
    return is_running ? DMUTEX_SUCCESS // NOLINT(clang-analyzer-core.StackAddressEscape)
                      : fail_because(DMUTEX_ERR_UNSUPPORTED, "no lock has a progress thread");
}
