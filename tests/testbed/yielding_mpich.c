/* Preloaded into MPICH's launcher and ranks, so that ranks can share a core. MPICH otherwise spins
 * through a whole time slice for each message. */
#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <unistd.h>

enum { POLLS_PER_YIELD = 8 };

unsigned ucp_worker_progress(void *worker);

/* MPICH calls this whenever it polls, also for messages in shared memory. */
unsigned ucp_worker_progress(void *worker) {
    static _Thread_local unsigned (*poll_ucx)(void *);
    static _Thread_local unsigned empty_polls;
    if (!poll_ucx)
        poll_ucx = (unsigned (*)(void *))dlsym(RTLD_NEXT, "ucp_worker_progress");
    unsigned events = poll_ucx(worker);
    if (!events && ++empty_polls % POLLS_PER_YIELD == 0)
        sched_yield();
    return events;
}

/* The launcher gives each rank a session. Where Linux schedules by session (autogroup), a rank
 * could then yield only to its own threads. A process group serves the launcher as well. */
pid_t setsid(void) {
    if (strstr(program_invocation_short_name, "hydra") ||
        strstr(program_invocation_short_name, "mpiexec"))
        return setpgid(0, 0) ? -1 : getpid();
    return ((pid_t(*)(void))dlsym(RTLD_NEXT, "setsid"))();
}
