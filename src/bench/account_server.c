#include "bench/account_server.h"

#include "common/clock.h"
#include "measure/row.h"
#include "mpi/quirks.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum { ASK_TAG, ANSWER_TAG };
enum { ASK_WORDS = sizeof(account_question) / sizeof(int64_t) };

struct account_server {
    rank_group world;
    pthread_mutex_t serving;
    pthread_t thread;
    atomic_bool closing;
    MPI_Request receive; /* null where the MPI library would lose it, and probes take its place */
    account_question asked;
    _Atomic int64_t balances[];
};

static int64_t answer(account_server *self, const account_question *question) {
    _Atomic int64_t *balance = &self->balances[question->account / self->world.ranks];
    if (question->is_write)
        *balance = question->balance;
    return *balance;
}

static bool take_question(account_server *self, MPI_Status *status) {
    int arrived;
    if (self->receive != MPI_REQUEST_NULL) {
        MPI_Test(&self->receive, &arrived, status);
        return arrived;
    }
    MPI_Message matched;
    MPI_Improbe(MPI_ANY_SOURCE, ASK_TAG, self->world.comm, &arrived, &matched, status);
    if (arrived)
        MPI_Mrecv(&self->asked, ASK_WORDS, MPI_INT64_T, &matched, MPI_STATUS_IGNORE);
    return arrived;
}

void account_server_serve(void *context) {
    account_server *self = context;
    if (pthread_mutex_trylock(&self->serving))
        return;
    for (MPI_Status status; take_question(self, &status);) {
        /* The asker posted its receive first, so this send does not wait for it. */
        int64_t balance = answer(self, &self->asked);
        MPI_Send(&balance, 1, MPI_INT64_T, status.MPI_SOURCE, ANSWER_TAG, self->world.comm);
        if (self->receive != MPI_REQUEST_NULL)
            MPI_Start(&self->receive);
    }
    pthread_mutex_unlock(&self->serving);
}

static void *serve_between_naps(void *context) {
    account_server *self = context;
    for (; !self->closing; sleep_ns(ACCOUNT_SERVER_NAP_NS))
        account_server_serve(self);
    return NULL;
}

account_server *account_server_open(const rank_group *everyone, int accounts) {
    int kept = accounts / everyone->ranks + 1;
    account_server *self = or_exit(calloc(1, sizeof *self + (size_t)kept * sizeof *self->balances));
    self->world = ranks_duplicate(everyone);
    pthread_mutex_init(&self->serving, NULL);
    self->receive = MPI_REQUEST_NULL;
    if (!mpi_loses_wildcard_receives()) {
        MPI_Recv_init(&self->asked, ASK_WORDS, MPI_INT64_T, MPI_ANY_SOURCE, ASK_TAG,
                      self->world.comm, &self->receive);
        MPI_Start(&self->receive);
    }
    if (pthread_create(&self->thread, NULL, serve_between_naps, self)) {
        fputs("dmutex-bench: cannot start the thread that keeps the accounts\n", stderr);
        ranks_abort(&self->world);
    }
    return self;
}

void account_server_close(account_server *self) {
    self->closing = true;
    pthread_join(self->thread, NULL);
    if (self->receive != MPI_REQUEST_NULL) {
        MPI_Cancel(&self->receive);
        MPI_Wait(&self->receive, MPI_STATUS_IGNORE);
        MPI_Request_free(&self->receive);
    }
    MPI_Comm_free(&self->world.comm);
    pthread_mutex_destroy(&self->serving);
    free(self);
}

int64_t account_server_ask(account_server *self, const poller *waiting, account_question question) {
    int keeper = (int)(question.account % self->world.ranks);
    if (keeper == self->world.rank)
        return answer(self, &question);
    int64_t balance = 0;
    MPI_Request received;
    MPI_Request sent;
    MPI_Irecv(&balance, 1, MPI_INT64_T, keeper, ANSWER_TAG, self->world.comm, &received);
    MPI_Isend(&question, ASK_WORDS, MPI_INT64_T, keeper, ASK_TAG, self->world.comm, &sent);
    poll_until_done(waiting, &received);
    poll_until_done(waiting, &sent);
    return balance;
}
