/* The least that a lock with requests can cost under `loop`: two ranks pass a token in plain MPI,
 * with no library, and a release must first receive the peer's request. It prints that hand-off
 * divided by the one without requests. Run by ratios.py, with the hold time as its argument. */
#include "common/clock.h"
#include "common/median.h"

#include <mpi.h>
#include <stdio.h>

enum { ROUNDS = 15, ENTRIES = 400, TOKEN = 0, REQUEST = 1 };

static int rank;
static int64_t hold_ns;

static void tell_peer(int tag) {
    static const int64_t content[2];
    MPI_Send(content, 2, MPI_INT64_T, 1 - rank, tag, MPI_COMM_WORLD);
}

static void await(MPI_Request *receive) {
    for (int done = 0; !done;)
        MPI_Test(receive, &done, MPI_STATUS_IGNORE);
}

/* Both ranks stamp on one node's clock. */
static double median_handoff(const int64_t *entered, const int64_t *released) {
    int64_t own[ENTRIES - 1];
    int64_t both[ENTRIES - 1];
    for (int i = 1; i < ENTRIES; i++)
        own[i - 1] = i % 2 == rank ? entered[i] : -released[i - 1];
    MPI_Allreduce(own, both, ENTRIES - 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    double delays[ENTRIES - 1];
    for (int i = 0; i < ENTRIES - 1; i++)
        delays[i] = (double)both[i];
    return median(delays, ENTRIES - 1);
}

static double take_turns(MPI_Request *receives, bool with_requests) {
    static int64_t entered[ENTRIES], released[ENTRIES];
    for (int i = rank; i < ENTRIES; i += 2) {
        bool is_last = i == ENTRIES - 1;
        now_ns(); /* the driver stamps each request */
        if (with_requests && i)
            tell_peer(REQUEST);
        if (with_requests && !is_last)
            MPI_Start(&receives[REQUEST]);
        if (i) {
            MPI_Start(&receives[TOKEN]);
            await(&receives[TOKEN]);
        }
        int64_t now = entered[i] = now_ns();
        while (now < entered[i] + hold_ns)
            now = now_ns();
        if (with_requests && !is_last)
            await(&receives[REQUEST]);
        if (!is_last)
            tell_peer(TOKEN);
        released[i] = now;
    }
    return median_handoff(entered, released);
}

static double handoff_ratio(void) {
    int64_t inbox[2][2];
    MPI_Request receives[2];
    for (int tag = TOKEN; tag <= REQUEST; tag++)
        MPI_Recv_init(inbox[tag], 2, MPI_INT64_T, 1 - rank, tag, MPI_COMM_WORLD, &receives[tag]);
    double ratios[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        double bare = take_turns(receives, false);
        ratios[round] = take_turns(receives, true) / bare;
    }
    for (int tag = TOKEN; tag <= REQUEST; tag++)
        MPI_Request_free(&receives[tag]);
    return median(ratios, ROUNDS);
}

int main(int argc, char **argv) {
    int provided;
    int ranks;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    problem why = {"needs 2 ranks and one argument, the hold time"};
    bool is_valid = ranks == 2 && argc == 2 && parse_duration("hold", argv[1], &hold_ns, &why);
    double ratio = is_valid ? handoff_ratio() : 0;
    if (rank == 0 && is_valid)
        printf("handoff_ratio %g\n", ratio);
    else if (rank == 0)
        fprintf(stderr, "bare-lock: %s\n", why.text);
    MPI_Finalize();
    return is_valid ? EXIT_SUCCESS : EXIT_BAD_USAGE;
}
