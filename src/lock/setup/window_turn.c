#include "lock/setup/window_turn.h"

#include "common/clock.h"
#include "lock/progress/collective.h"
#include "lock/setup/survey.h"
#include "mpi/quirks.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { NO_TURN = -1 };

void window_turn_end(int *turn) {
    if (*turn != NO_TURN)
        close(*turn);
    *turn = NO_TURN;
}

/* A turn is a socket with an abstract name: only one process can have it, and it is gone with that
 * process. Nothing connects to it. Returns errno. */
static int try_to_take(int64_t host, int *turn) {
    const char *job = getenv("PMIX_NAMESPACE");
    struct sockaddr_un name = {AF_UNIX};
    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "dmutex-window-%u-%lld-%.50s", getuid(),
             (long long)host, job ? job : "");
    *turn = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (*turn >= 0 && !bind(*turn, (const struct sockaddr *)&name, sizeof name))
        return 0;
    int error = errno;
    window_turn_end(turn);
    return error;
}

/* By the key and not by MPI's placement: two of MPI's nodes on one host would block each other. */
static bool is_first_of_host(peers *all, int64_t host) {
    int64_t *keys = collective_gather(all, &host, sizeof host);
    bool is_first = keys;
    for (int rank = 0; is_first && rank < all->rank; rank++)
        is_first = keys[rank] != host;
    free(keys);
    return is_first;
}

/* While it waits for a host, a set keeps only the turns of hosts with a lower key. So two sets that
 * share several hosts cannot block each other. */
int window_turn_begin(peers *all, int *turn) {
    *turn = NO_TURN;
    if (!mpi_confuses_windows())
        return DMUTEX_SUCCESS;
    int64_t host = survey_host_key();
    for (bool acts_for_host = is_first_of_host(all, host);; sleep_ns(200 * NS_PER_US)) {
        int error = acts_for_host && *turn == NO_TURN ? try_to_take(host, turn) : 0;
        int64_t lowest_busy = error == EADDRINUSE ? host : error ? -error : INT64_MAX;
        int code = collective_reduce(all, &lowest_busy, sizeof lowest_busy, MPI_MIN);
        if (code || lowest_busy == INT64_MAX)
            return code;
        if (lowest_busy < 0)
            return fail_because(DMUTEX_ERR_RESOURCE,
                                "cannot open the socket that keeps windows apart: %s",
                                strerror((int)-lowest_busy));
        if (host >= lowest_busy)
            window_turn_end(turn);
    }
}
