/*
 * dmutex: distributed mutual exclusion for MPI.
 *
 * Every function that returns int returns 0 or one of the codes below; the library never exits,
 * aborts or prints. A collective call fails on all ranks or on none. Any function may be called
 * from any thread that may call MPI. Locks also work in the callbacks of MPI_COMM_SELF's attributes
 * that MPI_Finalize runs, whenever the program set them.
 *
 * If MPI or memory fails on one rank while a set is in use, the set fails on all: calls that wait
 * for it return that error (MPI or RESOURCE), and only freeing it is left to do. A set with
 * survive=yes can also be recovered, from such a failure and from a rank's death (PEER_FAILED).
 *
 * A lock belongs to the process that created it. In a forked child, creation and every call on an
 * inherited lock, set or request return DMUTEX_ERR_FORKED and change nothing; only dmutex_set_lock
 * and dmutex_set_of still work. The parent goes on unharmed.
 */
#ifndef DMUTEX_H
#define DMUTEX_H

#include "dmutex_mpi.h"

#include <mpi.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    DMUTEX_SUCCESS = 0,
    DMUTEX_ERR_ARGUMENT = 1,
    DMUTEX_ERR_ALGORITHM = 2,    /* no algorithm has that name */
    DMUTEX_ERR_OPTION = 3,       /* an info key or its value */
    DMUTEX_ERR_MISMATCH = 4,     /* ranks disagree on algorithm, options or count */
    DMUTEX_ERR_THREAD_LEVEL = 5, /* the progress thread needs MPI_THREAD_MULTIPLE */
    DMUTEX_ERR_UNSUPPORTED = 6,  /* not with this algorithm, MPI library or placement */
    DMUTEX_ERR_NOT_HELD = 7,
    DMUTEX_ERR_ALREADY_HELD = 8, /* the calling thread holds the lock or has asked for it */
    DMUTEX_ERR_BUSY = 9,         /* a lock is held, or a request is open */
    DMUTEX_ERR_TIMEOUT = 10,
    DMUTEX_ERR_DEADLOCK = 11, /* chosen as a victim: release what you hold, then try again */
    DMUTEX_ERR_RESOURCE = 12, /* memory, shared memory or a thread */
    DMUTEX_ERR_MPI = 13,
    DMUTEX_ERR_INTERNAL = 14,    /* an algorithm broke one of its own preconditions */
    DMUTEX_ERR_PEER_FAILED = 15, /* with survive=yes: a rank has died; see dmutex_set_recover */
    DMUTEX_ERR_FORKED = 16       /* the caller is a forked child of the process that has the lock */
};

/* What a code means. */
const char *dmutex_strerror(int code);

/* The particulars of the calling thread's last error, such as the value that was refused. */
const char *dmutex_last_error(void);

const char *dmutex_version(void);

/* The names that dmutex_create takes, from index 0; NULL past the last. */
const char *dmutex_algorithm_name(int index);

/* ---- One lock ---- */

typedef struct dmutex dmutex;

/* Collective over an intra-communicator. `info` may be MPI_INFO_NULL; its keys are "progress"
 * (shared, dedicated or none), "progress_cpu", "deadlock" (none or detect), "survive" (no or yes),
 * "first_sequence" (see dmutex_sequence), "recursive" (no or yes; see dmutex_acquire), "data_size"
 * (see dmutex_data), "plugin" (the path of a built plug-in, whose algorithm can then be named) and
 * the algorithm's parameters. Errors: ARGUMENT, ALGORITHM, OPTION, MISMATCH, THREAD_LEVEL,
 * UNSUPPORTED, RESOURCE, MPI; with survive=yes, PEER_FAILED. MPI is also the error of a program
 * that was linked with another MPI library than dmutex, or started by that library's launcher. */
int dmutex_create(MPI_Comm comm, const char *algorithm, MPI_Info info, dmutex **lock);

/* Blocks until the calling thread holds the lock. Threads of one rank take turns.
 * With recursive=yes a holder may acquire the lock again, by any call, in the same mode or as a
 * reader inside a write. Each acquire then has its own release.
 * Errors: ALREADY_HELD; with deadlock=detect, DEADLOCK and BUSY. */
int dmutex_acquire(dmutex *lock);

/* Ends either mode. It does not complete the caller's own RMA, sends or file writes.
 * Errors: NOT_HELD. */
int dmutex_release(dmutex *lock);

/* Collective; sets *lock to NULL. Errors: BUSY on every rank if any holds the lock or has an open
 * request. The lock then stays usable, and every rank calls again. After a failure of the set it
 * waits for nobody, frees the lock, and returns that error; for survive=yes, see "When a rank
 * dies" below.
 * Call it before MPI_Finalize, where MPICH 4.0 may abort if the progress thread still runs. */
int dmutex_free(dmutex **lock);

/* Answers peers, for every lock of the process. With progress=none, call it often. `lock` may be
 * NULL; if it is not, a failure of that lock is returned. */
int dmutex_progress(dmutex *lock);

/* MPI_Waitall for the program's own requests, during which this rank answers peers, for every lock
 * of the process. With progress=none, a peer may need that answer before it can send what you wait
 * for. `statuses` may be MPI_STATUSES_IGNORE. A lock's failure does not end the wait.
 * Errors: ARGUMENT; MPI, if the request's error handler returns. */
int dmutex_mpi_waitall(int count, MPI_Request *requests, MPI_Status *statuses);

/* A barrier that answers peers in the same way. It is an MPI_Ibarrier, so it does not match another
 * rank's MPI_Barrier. An error is this rank's alone. Errors: ARGUMENT, MPI. */
int dmutex_mpi_barrier(MPI_Comm comm);

/* For the holder: how many exclusive sections of this lock ended before this one, on any rank, plus
 * the info key "first_sequence", which is 0 by default and at most 2^62. It serves as a fencing
 * token, also after a recovery, which makes it jump ahead.
 * Errors: NOT_HELD; UNSUPPORTED for mpi-win-lock, armci, k-mutex. */
int dmutex_sequence(dmutex *lock, uint64_t *sequence);

/* ---- Without blocking. Locks whose waiters cannot leave return UNSUPPORTED. ---- */

typedef struct dmutex_request dmutex_request;

/* Asks for the lock. End the request with dmutex_test, dmutex_wait or dmutex_cancel, which set it
 * to NULL when it is over. Errors: as dmutex_acquire, and RESOURCE. */
int dmutex_iacquire(dmutex *lock, dmutex_request **request);

/* Sets *acquired to 1 if the calling thread now holds the lock, else to 0. An error, such as
 * DEADLOCK or PEER_FAILED, ends the request. */
int dmutex_test(dmutex_request **request, int *acquired);
int dmutex_wait(dmutex_request **request);

/* Abandons a request. If it is or will be granted, the lock is passed on. */
int dmutex_cancel(dmutex_request **request);

/* dmutex_acquire that abandons its request after `timeout_ns`. Errors: TIMEOUT too. */
int dmutex_acquire_timed(dmutex *lock, int64_t timeout_ns);

/* ---- Shared mode: readers exclude writers, but not each other ---- */

/* A reader cannot become a writer. A reader must not wait for another
 * to enter, since a writer may be queued between them.
 * Errors: as the exclusive call of the same name, and RESOURCE. */
int dmutex_acquire_shared(dmutex *lock);
int dmutex_acquire_shared_timed(dmutex *lock, int64_t timeout_ns);
int dmutex_iacquire_shared(dmutex *lock, dmutex_request **request);

/* Turns the calling thread's exclusive hold into a shared one, with no writer in between. Where the
 * lock has permits, as `auto` does, other readers can then enter. Errors: NOT_HELD; BUSY while
 * other holds are nested in this one. */
int dmutex_downgrade(dmutex *lock);

/* For the holder: DMUTEX_EXCLUSIVE or DMUTEX_SHARED, and how many releases it owes. A read inside a
 * write leaves the mode exclusive. Errors: NOT_HELD. */
int dmutex_holds(dmutex *lock, int *mode, uint64_t *count);

/* Sets *overlap to 1 if readers can be inside together, or to 0 if this lock serves them one at a
 * time, as every lock does with deadlock=detect. */
int dmutex_readers_overlap(dmutex *lock, int *overlap);

/* ---- Trying ---- */

/* Sets *acquired to 1 if the calling thread now holds the lock, else to 0. It gets a lock that is
 * free and that nobody else asks for, wherever its token is. It may wait for a peer's answer,
 * (without a progress thread, for 50 ms), but never for a holder to release, and leaves no request
 * behind. A reader's try also succeeds beside other readers. This rank's posts that have not run
 * may count as asking. Errors: as dmutex_acquire; UNSUPPORTED for all but auto and its parts. */
int dmutex_try_acquire(dmutex *lock, int *acquired);
int dmutex_try_acquire_shared(dmutex *lock, int *acquired);

/* ---- Many locks ---- */

typedef struct dmutex_set dmutex_set;

enum { DMUTEX_MAX_LOCKS = 1 << 24 };

/* Collective: `count` locks on one communicator, at most 1,024 for token-ring. Lock i has its home
 * on rank i modulo the number of ranks. Errors: as dmutex_create. */
int dmutex_set_create(MPI_Comm comm, const char *algorithm, int count, MPI_Info info,
                      dmutex_set **set);

/* The set's lock of that index; NULL if there is none, or no memory for it. It lives as long as the
 * set. A lock takes memory from its first use on, so any call on it can fail with RESOURCE. */
dmutex *dmutex_set_lock(dmutex_set *set, int index);

/* The set that a lock belongs to. A lock from dmutex_create is a set of one. */
dmutex_set *dmutex_set_of(dmutex *lock);

/* Collective, as dmutex_free. */
int dmutex_set_free(dmutex_set **set);

/* Takes all or none of the locks, from any sets, in an order that all ranks share: calls that hold
 * nothing else cannot deadlock. Errors: as dmutex_acquire; ARGUMENT for a lock named twice. */
int dmutex_acquire_all(dmutex *const *locks, int count);

enum { DMUTEX_EXCLUSIVE = 0, DMUTEX_SHARED = 1 };

/* The same, with a mode for each lock. Errors: ARGUMENT for any other mode, too. */
int dmutex_acquire_all_modes(dmutex *const *locks, const int *modes, int count);

/* Releases every lock that it can, and returns the first error. */
int dmutex_release_all(dmutex *const *locks, int count);

typedef struct dmutex_waiter {
    int rank;
    int64_t since_ns; /* on that rank's CLOCK_MONOTONIC */
} dmutex_waiter;

/* The ranks of the last cycle of which this rank was the victim. Sets *count to their number and
 * fills in at most `capacity`. Errors: UNSUPPORTED without deadlock=detect. */
int dmutex_set_last_cycle(dmutex_set *set, dmutex_waiter *waiters, int capacity, int *count);

/* ---- Guarded data. Without the info key "data_size", these return DMUTEX_ERR_UNSUPPORTED. ----
 *
 * Each lock then guards a record of that many bytes, up to 1 MiB, which are all zero at first. It
 * needs a lock with sequence numbers, and excludes survive=yes. */

/* For the holder, until it releases: the record as the last writer left it, in this rank's own
 * memory and aligned for any type. A reader must not write to it. Errors: NOT_HELD. */
int dmutex_data(dmutex *lock, void **data);

/* The record's size. Without the info key it succeeds too, and gives 0. */
int dmutex_data_size(dmutex *lock, size_t *size);

/* Runs with the lock held, on any rank and thread. It must not block, or call MPI or dmutex. */
typedef void dmutex_operation(void *data, const void *argument, size_t argument_size, void *result);

/* Collective: numbers the operation. `mode` is DMUTEX_EXCLUSIVE, or DMUTEX_SHARED for one that only
 * reads. Its argument and its result have at most 1 MiB each. Errors: ARGUMENT; MISMATCH if ranks
 * disagree on the mode, the result's size or the function. */
int dmutex_set_add_operation(dmutex_set *set, dmutex_operation *function, int mode,
                             size_t result_size, int *operation);

/* Acquires the lock, calls the operation and releases. Errors: ARGUMENT, and as dmutex_acquire. */
int dmutex_apply(dmutex *lock, int operation, const void *argument, size_t argument_size,
                 void *result);

/* The same, but it may copy the argument and return before the operation has run, and the result is
 * dropped. A thread's posts, applies and acquires on one lock take effect in its own order. Posts
 * run within milliseconds of the lock being free, even if this rank only computes. When too many
 * wait, or no progress thread could run them, the call waits as dmutex_apply does. */
int dmutex_post(dmutex *lock, int operation, const void *argument, size_t argument_size);

/* Returns when the posts that this rank has made have run. Freeing the set flushes too.
 * Errors: BUSY if some wait for a lock that the calling thread holds or has asked for. */
int dmutex_set_flush(dmutex_set *set);

/* ---- When a rank dies. Without survive=yes, these return DMUTEX_ERR_UNSUPPORTED. ----
 *
 * Once a rank has died, every call that asks or waits for a lock of the set returns
 * DMUTEX_ERR_PEER_FAILED, until the survivors have recovered. Releasing and freeing still succeed.
 * Freeing then waits until each survivor has freed or recovered the set. Those that recovered it go
 * on without those that freed it. */

/* Collective over the survivors: rebuilds the set without the dead ranks, or does nothing if none
 * has died. Handles and open requests stay valid, and a survivor that holds a lock keeps it. One
 * thread of each rank calls it; other threads that got PEER_FAILED from the same death may too.
 * Several sets may be recovered in any order, and each rank in its own: one call also rebuilds the
 * other broken sets whose survivors are there. The call for such a set then returns at once.
 * Errors: RESOURCE, MPI. */
int dmutex_set_recover(dmutex_set *set);

/* For the holder: sets *died to 1 if a rank may have died inside this lock's critical section, and
 * no exclusive holder has come and gone since. It errs only toward 1. Errors: NOT_HELD. */
int dmutex_owner_died(dmutex *lock, int *died);

/* The set's ranks as of the last recovery, in rising order, as ranks of the communicator that it
 * was created on. Sets *count to their number and fills in at most `capacity`. */
int dmutex_set_survivors(dmutex_set *set, int *ranks, int capacity, int *count);

/* ---- Measuring. All figures are this rank's, since creation. ---- */

typedef struct dmutex_stats {
    uint64_t entries; /* critical sections completed, in either mode */
    uint64_t messages_sent;
    uint64_t messages_received;
    int held;                /* by a thread of this rank */
    int waiting;             /* open requests that are not granted */
    uint64_t shared_entries; /* those of `entries` that were asked for in shared mode */
    uint64_t reserved[3];
} dmutex_stats;

int dmutex_get_stats(dmutex *lock, dmutex_stats *stats);

typedef struct dmutex_choice {
    const char *parts;  /* such as "local=withdrawable-ticket global=token-return" */
    const char *reason; /* such as "all ranks share memory" */
    int has_thread;     /* the set uses the progress thread */
    int has_window;     /* its lock lies in an MPI window, whose traffic is not counted */
    int has_grace;      /* it makes the grace wait */
    uint64_t reserved[4];
} dmutex_choice;

/* What `auto` chose, and why; the same on every rank. The texts live as long as the set, and are
 * empty for any other algorithm. */
int dmutex_set_get_choice(dmutex_set *set, dmutex_choice *choice);

typedef struct dmutex_message {
    const char *type; /* NULL: there was none */
    int peer;
    int lock;        /* index in the set */
    uint32_t serial; /* the sender's count of messages, modulo 2^24; the same at both ends */
} dmutex_message;

enum { DMUTEX_MESSAGE_TYPES = 16 };

typedef struct dmutex_traffic {
    uint64_t sent_within_node; /* these two leave out the election's and the detector's */
    uint64_t sent_between_nodes;
    uint64_t sent_for_election;
    uint64_t sent_for_detection;
    uint64_t sent_by_type[DMUTEX_MESSAGE_TYPES];
    const char *type_names[DMUTEX_MESSAGE_TYPES]; /* NULL where unused; never freed */
    dmutex_message last_sent;
    dmutex_message last_received;
    uint64_t detector_bytes;
    int64_t detector_ns;
    uint64_t reserved[8];
} dmutex_traffic;

int dmutex_set_get_traffic(dmutex_set *set, dmutex_traffic *traffic);

/* Collective: returns when none of the set's messages is under way, so that counts are exact. A
 * token that circulates is not waited for. Errors: BUSY, as dmutex_free. */
int dmutex_set_drain(dmutex_set *set);

/* Callbacks run inside the library, on any thread, and must not call it. NULL removes one. */
typedef void dmutex_observer(void *context, const dmutex_message *message, int is_send);
typedef void dmutex_callback(void *context);

/* Shows every message of the set to `observer`, one at a time. */
int dmutex_set_observe(dmutex_set *set, dmutex_observer *observer, void *context);

/* Has callers that wait for the set's locks call `callback` as they poll, so that they can answer
 * messages of their own. Set it while no thread waits. */
int dmutex_set_on_wait(dmutex_set *set, dmutex_callback *callback, void *context);

/* Runs `callback` on the progress thread and waits for it: to bind the thread, or to read its
 * counters. Errors: UNSUPPORTED if no lock has started that thread. */
int dmutex_on_progress_thread(dmutex_callback *callback, void *context);

#ifdef __cplusplus
}
#endif

#endif
