/* plain_mpi SEED [anywhere|twice] [threads]: the control, which makes no lock. Ranks pass messages
 * and die until two are left, and the survivors agree and shrink. What fails here is the MPI
 * library's.
 *
 * A rank dies between its calls; `anywhere` at any moment; `twice` a second as the others shrink.
 * With `threads`, two more threads of each survivor send to all ranks until just before it agrees.
 * Prints how long each death took to notice, in microseconds. */
#include "common/random.h"
#include "mpi/ulfm.h"
#include "tests/recovery/mortal.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LAPS_BETWEEN_DEATHS = 20, MORE_THREADS = 2, CHATTER_TAG = 1 };

static void *die_soon(void *microseconds) {
    usleep(*(unsigned *)microseconds);
    die_anywhere();
}

static int finish(int started, MPI_Request *request) {
    int result = started;
    for (int done = 0; !result && !done; sched_yield())
        result = MPI_Test(request, &done, MPI_STATUS_IGNORE);
    return result;
}

static int pass_message(MPI_Comm comm) {
    static int token;
    int own;
    int size;
    MPI_Request request;
    MPI_Comm_rank(comm, &own);
    MPI_Comm_size(comm, &size);
    int result = MPI_Send(&own, 1, MPI_INT, (own + 1) % size, 0, comm);
    return result
               ? result
               : finish(MPI_Irecv(&token, 1, MPI_INT, MPI_ANY_SOURCE, 0, comm, &request), &request);
}

static void pass_until_failure(MPI_Comm comm, bool is_victim, bool anywhere, uint64_t luck) {
    static unsigned delay;
    delay = (unsigned)(luck % 2000);
    for (int laps = 0; !pass_message(comm); laps++) {
        pthread_t killer;
        if (is_victim && laps == LAPS_BETWEEN_DEATHS && !anywhere)
            die_anywhere();
        if (is_victim && laps == LAPS_BETWEEN_DEATHS)
            CHECK(!pthread_create(&killer, NULL, die_soon, &delay));
    }
    printf("%lld\n", (long long)((now_ns() - last_death_ns()) / NS_PER_US));
    fflush(stdout);
}

static void *chatter(void *communicator) {
    MPI_Comm comm = *(MPI_Comm *)communicator;
    int size;
    MPI_Comm_size(comm, &size);
    for (int peer = 0; !ulfm_is_revoked(comm); peer = (peer + 1) % size, usleep(50)) {
        int found = 0;
        MPI_Message message;
        MPI_Send(NULL, 0, MPI_BYTE, peer, CHATTER_TAG, comm);
        while (!MPI_Improbe(peer, CHATTER_TAG, comm, &found, &message, MPI_STATUS_IGNORE) && found)
            MPI_Mrecv(NULL, 0, MPI_BYTE, &message, MPI_STATUS_IGNORE);
    }
    return NULL;
}

static MPI_Comm shrink(MPI_Comm comm, bool dies) {
    int flag = 1;
    MPI_Comm shrunk = MPI_COMM_NULL;
    MPI_Request request = MPI_REQUEST_NULL;
    finish(ULFM(iagree, comm, &flag, &request), &request);
    if (dies)
        die_anywhere();
    CHECK(!ULFM(shrink, comm, &shrunk));
    ULFM(agree, comm, &flag);
    return shrunk;
}

int main(int count, char **arguments) {
    mortal_start();
    ulfm_outlive_broken_pipes();
    uint64_t luck = strtoull(arguments[1], NULL, 10);
    const char *how = count > 2 ? arguments[2] : "";
    bool has_threads = !strcmp(arguments[count - 1], "threads");
    MPI_Comm comm;
    MPI_Comm_dup(MPI_COMM_WORLD, &comm);
    MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN);
    for (int size = ranks; size > 2; MPI_Comm_size(comm, &size)) {
        luck = mix64(luck + 1);
        bool is_victim = rank == living_at((int)(luck % MOST_RANKS));
        bool is_next = rank == living_at((int)(luck % MOST_RANKS) + 1);
        int more = has_threads && !is_victim ? MORE_THREADS : 0;
        pthread_t threads[MORE_THREADS];
        meet();
        for (int i = 0; i < more; i++)
            CHECK(!pthread_create(&threads[i], NULL, chatter, &comm));
        pass_until_failure(comm, is_victim, !strcmp(how, "anywhere"), luck >> 8);
        ULFM(revoke, comm);
        for (int i = 0; i < more; i++)
            pthread_join(threads[i], NULL);
        comm = shrink(comm, is_next && !strcmp(how, "twice"));
    }
    return mortal_finish();
}
