/* How a rank waits during a timed phase: it spins, and answers its peers meanwhile. */
#pragma once

#include <dmutex.h>
#include <sched.h>
#include <stdbool.h>

typedef struct poller {
    bool is_crowded;        /* its CPU is shared, so it must yield while it computes or waits */
    dmutex_callback *serve; /* NULL, or what it answers besides the locks' messages */
    void *server;
} poller;

/* One turn of a wait. */
static inline void poll_peers(const poller *self, unsigned turn) {
    enum { TURNS_BEFORE_YIELDING = 2000 };
    if (self->serve)
        self->serve(self->server);
    dmutex_progress(NULL);
    if (self->is_crowded || turn > TURNS_BEFORE_YIELDING)
        sched_yield();
}

static inline void poll_until_done(const poller *self, MPI_Request *request) {
    for (unsigned turn = 0;; turn++) {
        int done;
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (done)
            return;
        poll_peers(self, turn);
    }
}

/* Answers nobody, so that it sees the request end as early as MPI allows. */
static inline void spin_until_done(const poller *self, MPI_Request *request) {
    for (int done = 0; !done;) {
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (!done && self->is_crowded)
            sched_yield();
    }
}
