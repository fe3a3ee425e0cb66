#include "bench/account_server.h"

#include "common/clock.h"
#include "mpi/quirks.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static struct {
    pthread_mutex_t serving;
    pthread_t thread;
    atomic_bool is_open;
    MPI_Request receive; /* null where the MPI library would lose it, and probes take its place */
    account_question asked;
    _Atomic int64_t *balances;
} server = {.serving = PTHREAD_MUTEX_INITIALIZER};

static int64_t answer(const account_question *question) {
    _Atomic int64_t *balance = &server.balances[question->account / world.ranks];
    if (question->is_write)
        *balance = question->balance;
    return *balance;
}

static bool take_question(MPI_Status *status) {
    int arrived;
    if (server.receive != MPI_REQUEST_NULL) {
        MPI_Test(&server.receive, &arrived, status);
        return arrived;
    }
    MPI_Message matched;
    MPI_Improbe(MPI_ANY_SOURCE, ASK_TAG, MPI_COMM_WORLD, &arrived, &matched, status);
    if (arrived)
        MPI_Mrecv(&server.asked, sizeof server.asked, MPI_BYTE, &matched, MPI_STATUS_IGNORE);
    return arrived;
}

static void serve(void *unused) {
    if (pthread_mutex_trylock(&server.serving))
        return;
    for (MPI_Status status; take_question(&status);) {
        /* The asker posted its receive first, so this send does not wait for it. */
        int64_t balance = answer(&server.asked);
        MPI_Send(&balance, sizeof balance, MPI_BYTE, status.MPI_SOURCE, ANSWER_TAG, MPI_COMM_WORLD);
        if (server.receive != MPI_REQUEST_NULL)
            MPI_Start(&server.receive);
    }
    pthread_mutex_unlock(&server.serving);
}

static void *serve_between_naps(void *unused) {
    for (; server.is_open; sleep_ns(ACCOUNT_SERVER_NAP_NS))
        serve(NULL);
    return NULL;
}

void account_server_open(dmutex_set *set, int accounts) {
    server.balances = or_exit(calloc((size_t)(accounts / world.ranks) + 1, sizeof(int64_t)));
    server.receive = MPI_REQUEST_NULL;
    if (!mpi_loses_wildcard_receives()) {
        MPI_Recv_init(&server.asked, sizeof server.asked, MPI_BYTE, MPI_ANY_SOURCE, ASK_TAG,
                      MPI_COMM_WORLD, &server.receive);
        MPI_Start(&server.receive);
    }
    server.is_open = true;
    world.serve = serve;
    if (dmutex_set_on_wait(set, serve, NULL) ||
        pthread_create(&server.thread, NULL, serve_between_naps, NULL))
        ranks_abort("cannot start the thread that keeps the accounts");
}

void account_server_close(dmutex_set *set) {
    dmutex_set_on_wait(set, NULL, NULL);
    world.serve = NULL;
    server.is_open = false;
    pthread_join(server.thread, NULL);
    mpi_withdraw_receive(&server.receive);
    mpi_forget_request(&server.receive);
    free(server.balances);
}

int64_t account_server_ask(account_question question) {
    int keeper = (int)(question.account % world.ranks);
    if (keeper == world.rank)
        return answer(&question);
    int64_t balance = 0;
    MPI_Request answered = ranks_expect(&balance, sizeof balance, keeper, ANSWER_TAG);
    ranks_send(&question, sizeof question, keeper, ASK_TAG);
    ranks_wait(&answered);
    return balance;
}
