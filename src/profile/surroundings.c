#include "profile/surroundings.h"

#include "common/clock.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_TRIPS = 20, FEWEST_TRIPS = 3 };

/* Ranks that share a core can take a time slice for each trip. */
#define LONGEST_MEASUREMENT_NS (5 * NS_PER_MS)

static int64_t lead_trips(MPI_Comm comm, int partner) {
    int64_t fastest = INT64_MAX;
    int64_t deadline = now_ns() + LONGEST_MEASUREMENT_NS;
    for (int trips = 1, is_last = false; !is_last; trips++) {
        int64_t start = now_ns();
        is_last = trips == MOST_TRIPS || (trips >= FEWEST_TRIPS && start > deadline);
        if (PMPI_Send(&is_last, 1, MPI_INT, partner, 0, comm) ||
            PMPI_Recv(NULL, 0, MPI_INT, partner, 0, comm, MPI_STATUS_IGNORE))
            return -1;
        int64_t trip = now_ns() - start;
        fastest = trip < fastest ? trip : fastest;
    }
    return fastest;
}

/* Between rank 0, which gets the answer, and `partner`. */
static int64_t fastest_trip(MPI_Comm comm, int rank, int partner) {
    if (rank == 0)
        return lead_trips(comm, partner);
    for (int is_last = rank != partner; !is_last;)
        if (PMPI_Recv(&is_last, 1, MPI_INT, 0, 0, comm, MPI_STATUS_IGNORE) ||
            PMPI_Send(NULL, 0, MPI_INT, 0, 0, comm))
            break;
    return -1;
}

static bool has_more_ranks_than_cpus(MPI_Comm node, int ranks) {
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus))
        memset(&cpus, UCHAR_MAX, sizeof cpus);
    PMPI_Allreduce(MPI_IN_PLACE, &cpus, sizeof cpus, MPI_BYTE, MPI_BOR, node);
    return ranks > CPU_COUNT(&cpus);
}

surroundings surroundings_measure(MPI_Comm world) {
    surroundings self = {false, -1, -1};
    MPI_Comm node;
    if (PMPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node))
        return self;
    int rank;
    int rank_on_node;
    int neighbours;
    PMPI_Comm_rank(world, &rank);
    PMPI_Comm_rank(node, &rank_on_node);
    PMPI_Comm_size(node, &neighbours);
    self.is_oversubscribed = has_more_ranks_than_cpus(node, neighbours);
    if (neighbours > 1)
        self.near_trip_ns = fastest_trip(node, rank_on_node, 1);
    PMPI_Comm_free(&node);
    int last_leader = rank_on_node ? 0 : rank;
    PMPI_Allreduce(MPI_IN_PLACE, &last_leader, 1, MPI_INT, MPI_MAX, world);
    if (last_leader)
        self.far_trip_ns = fastest_trip(world, rank, last_leader);
    return self;
}

cpu_account cpu_account_of(pid_t thread) {
    char text[96];
    snprintf(text, sizeof text, "/proc/self/task/%d/schedstat", thread);
    FILE *file = fopen(text, "re");
    cpu_account account = {-1, -1};
    if (file && fgets(text, sizeof text, file) && *text != '0') {
        char *rest;
        account.running_ns = strtoll(text, &rest, 10);
        account.queued_ns = strtoll(rest, NULL, 10);
    }
    if (file)
        fclose(file);
    return account;
}
