/* A pool of workers loses one and finishes: mpirun --with-ft ulfm -n 4 ./worker_pool
 *
 * Rank 0 is a server that stores the results, and has no part in the lock. A worker takes the lock,
 * asks the server for the next job, and writes that job's result. One worker dies inside the lock,
 * with a write still on its way. That write arrives after the next holder's, and would overwrite
 * it. But each request carries dmutex_sequence as a fencing token, and the server refuses any token
 * below the highest that it has seen. */
#include <dmutex.h>
#include <inttypes.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SERVER = 0, DOOMED = 1, JOBS = 12, HALF_DONE = 999 };
enum { NEXT_JOB, WRITE, SLOW_WRITE, GOODBYE };

typedef struct request {
    uint64_t kind, token, job, result;
} request;

static void check(int code) {
    if (code) {
        fprintf(stderr, "%s\n", dmutex_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

/* ---- The server ---- */

typedef struct store {
    uint64_t highest_token, next_job, results[JOBS];
} store;

static void apply(store *self, const request *asked) {
    if (asked->token < self->highest_token) {
        printf("server: refused a write to job %" PRIu64 ": token %" PRIu64 " is below %" PRIu64
               "\n",
               asked->job, asked->token, self->highest_token);
        return;
    }
    self->highest_token = asked->token;
    if (asked->kind == NEXT_JOB)
        return;
    self->results[asked->job] = asked->result;
    self->next_job = asked->job + 1;
}

static void answer(store *data, const request *asked, request *delayed, int worker) {
    /* This stands for a slow network: the write is held back until another has overtaken it. */
    if (asked->kind == SLOW_WRITE)
        *delayed = *asked;
    else if (asked->kind != GOODBYE)
        apply(data, asked);
    if (asked->kind == WRITE && delayed->kind == SLOW_WRITE) {
        apply(data, delayed);
        *delayed = (request){0};
    }
    MPI_Send(&data->next_job, 1, MPI_UINT64_T, worker, 0, MPI_COMM_WORLD);
}

static bool serve(int workers) {
    store data = {0};
    request delayed = {0};
    request *asked = calloc((size_t)workers, sizeof *asked);
    MPI_Request *pending = calloc((size_t)workers, sizeof(MPI_Request));
    /* A receive for each worker: one from any source would fail as soon as any rank is dead. */
    for (int i = 0; i < workers; i++)
        MPI_Irecv(&asked[i], sizeof *asked, MPI_BYTE, i + 1, 0, MPI_COMM_WORLD, &pending[i]);
    for (int left = workers, i; left;) {
        bool has_died = MPI_Waitany(workers, pending, &i, MPI_STATUS_IGNORE) != MPI_SUCCESS;
        if (!has_died)
            answer(&data, &asked[i], &delayed, i + 1);
        if (has_died || asked[i].kind == GOODBYE) {
            pending[i] = MPI_REQUEST_NULL;
            left--;
        } else {
            MPI_Irecv(&asked[i], sizeof *asked, MPI_BYTE, i + 1, 0, MPI_COMM_WORLD, &pending[i]);
        }
    }
    free(asked);
    free(pending);
    int right = 0;
    for (uint64_t job = 0; job < JOBS; job++)
        right += data.results[job] == job * job;
    printf("server: %d of %d results are right\n", right, JOBS);
    return right == JOBS;
}

/* ---- A worker ---- */

/* Returns the first job that has no result. */
static uint64_t ask(request what) {
    uint64_t next_job = JOBS;
    MPI_Sendrecv(&what, sizeof what, MPI_BYTE, SERVER, 0, &next_job, 1, MPI_UINT64_T, SERVER, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return next_job;
}

/* Returns the fencing token. */
static uint64_t acquire(dmutex *lock) {
    int code;
    uint64_t token;
    while ((code = dmutex_acquire(lock)) == DMUTEX_ERR_PEER_FAILED)
        check(dmutex_set_recover(dmutex_set_of(lock)));
    check(code);
    check(dmutex_sequence(lock, &token));
    return token;
}

static void work(dmutex *lock, int rank) {
    for (uint64_t job = 0; job < JOBS;) {
        uint64_t token = acquire(lock);
        job = ask((request){NEXT_JOB, token});
        int owner_died;
        check(dmutex_owner_died(lock, &owner_died));
        if (owner_died)
            printf("worker %d: the last holder died; doing job %" PRIu64 " again\n", rank, job);
        if (job < JOBS)
            ask((request){WRITE, token, job, job * job});
        check(dmutex_release(lock));
    }
}

/* The doomed worker has the lock before the others ask, so that they cannot finish without it. */
static void lose_a_worker(dmutex *lock, MPI_Comm pool, int rank) {
    uint64_t token = rank == DOOMED ? acquire(lock) : 0;
    MPI_Barrier(pool);
    if (rank != DOOMED)
        return;
    ask((request){SLOW_WRITE, token, ask((request){NEXT_JOB, token}), HALF_DONE});
    raise(SIGKILL);
}

int main(int argc, char **argv) {
    int provided, rank, ranks;
    signal(SIGPIPE, SIG_IGN); /* or Open MPI's TCP may end the server as it writes to a dead rank */
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks < 3) {
        fputs("worker_pool needs a server and two workers: launch 3 ranks or more\n", stderr);
        MPI_Abort(MPI_COMM_WORLD, 2);
    }
    MPI_Comm pool;
    MPI_Comm_split(MPI_COMM_WORLD, rank == SERVER ? MPI_UNDEFINED : 0, rank, &pool);

    bool is_right = true;
    if (rank == SERVER) {
        is_right = serve(ranks - 1);
    } else {
        MPI_Info info;
        dmutex *lock;
        MPI_Info_create(&info);
        MPI_Info_set(info, "survive", "yes");
        check(dmutex_create(pool, "auto", info, &lock));
        MPI_Info_free(&info);
        lose_a_worker(lock, pool, rank);
        work(lock, rank);
        check(dmutex_free(&lock));
        ask((request){GOODBYE});
    }
    /* Open MPI 5.0 may hang in MPI_Finalize after a death, and its launcher does not need the call.
     */
    fflush(stdout);
    _exit(!is_right);
}
