#include "lock/setup/window_turn.h"

#include "common/clock.h"
#include "common/random.h"
#include "lock/progress/collective.h"
#include "mpi/quirks.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { NO_TURN = -1 };

static int64_t key_of_node(void) {
    char name[MPI_MAX_PROCESSOR_NAME] = "";
    int length;
    MPI_Get_processor_name(name, &length);
    return (int64_t)(mix_text(name) >> 2);
}

/* A turn is a socket with an abstract name: only one process can have it, and it is gone with that
 * process. Nothing connects to it. Returns errno. */
static int try_to_take(int64_t node, int *turn) {
    const char *job = getenv("PMIX_NAMESPACE");
    struct sockaddr_un name = {AF_UNIX};
    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "dmutex-window-%u-%lld-%.50s", getuid(),
             (long long)node, job ? job : "");
    *turn = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (*turn >= 0 && !bind(*turn, (const struct sockaddr *)&name, sizeof name))
        return 0;
    int error = errno;
    window_turn_end(*turn);
    *turn = NO_TURN;
    return error;
}

/* By the key and not by MPI's placement: two of MPI's nodes on one host would block each other. */
static int find_first_of_node(peers *all, int64_t node, bool *is_first) {
    int64_t *keys = calloc((size_t)all->ranks, sizeof *keys);
    int code = collective_agree(all, keys ? DMUTEX_SUCCESS : fail(DMUTEX_ERR_RESOURCE));
    if (code || !keys) {
        free(keys);
        return code;
    }
    keys[all->rank] = node;
    code = collective_merge_bits(all, keys, (size_t)all->ranks * sizeof *keys);
    if (code)
        return code;
    int first = 0;
    while (keys[first] != node)
        first++;
    *is_first = first == all->rank;
    free(keys);
    return DMUTEX_SUCCESS;
}

/* While it waits for a node, a set keeps only the turns of nodes with a lower key. So two sets that
 * share several nodes cannot block each other. */
int window_turn_begin(peers *all, int *turn) {
    *turn = NO_TURN;
    if (!mpi_confuses_windows())
        return DMUTEX_SUCCESS;
    int64_t node = key_of_node();
    bool acts_for_node = false;
    int failed = find_first_of_node(all, node, &acts_for_node);
    if (failed)
        return failed;
    for (;; sleep_ns(200 * NS_PER_US)) {
        int error = acts_for_node && *turn == NO_TURN ? try_to_take(node, turn) : 0;
        int64_t lowest_busy = error == EADDRINUSE ? node : error ? -error : INT64_MAX;
        int code = collective_reduce(all, &lowest_busy, 1, MPI_MIN);
        if (code || lowest_busy == INT64_MAX)
            return code;
        if (lowest_busy < 0)
            return fail_because(DMUTEX_ERR_RESOURCE,
                                "cannot open the socket that keeps windows apart: %s",
                                strerror((int)-lowest_busy));
        if (node >= lowest_busy) {
            window_turn_end(*turn);
            *turn = NO_TURN;
        }
    }
}

void window_turn_end(int turn) {
    if (turn != NO_TURN)
        close(turn);
}
