#include "profile/rank_facts.h"

#include "common/clock.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { MOST_TRIPS = 20, FEWEST_TRIPS = 3 };

/* Ranks that share a core can take a time slice for each trip. */
#define LONGEST_MEASUREMENT_NS (5 * NS_PER_MS)

rank_facts this_rank = {.near_trip_ns = -1, .far_trip_ns = -1};

static pid_t main_thread_id;
static time_used at_start;

/* Between rank 0, which gets the answer, and `partner`. Each trip says whether it is the last. */
static int64_t fastest_trip(MPI_Comm comm, int rank, int partner) {
    int64_t fastest = INT64_MAX;
    int64_t deadline = now_ns() + LONGEST_MEASUREMENT_NS;
    for (int trips = 1, is_last = rank && rank != partner; !is_last; trips++) {
        int64_t start = now_ns();
        is_last = trips == MOST_TRIPS || (trips >= FEWEST_TRIPS && start > deadline);
        if ((!rank && PMPI_Send(&is_last, 1, MPI_INT, partner, 0, comm)) ||
            PMPI_Recv(&is_last, 1, MPI_INT, rank ? 0 : partner, 0, comm, MPI_STATUS_IGNORE) ||
            (rank && PMPI_Send(&is_last, 1, MPI_INT, 0, 0, comm)))
            return -1;
        int64_t trip = now_ns() - start;
        fastest = MIN(trip, fastest);
    }
    return rank ? -1 : fastest;
}

static void measure_surroundings(MPI_Comm world) {
    MPI_Comm node;
    if (PMPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node))
        return;
    int rank_on_node, neighbours;
    PMPI_Comm_rank(node, &rank_on_node);
    PMPI_Comm_size(node, &neighbours);
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus))
        memset(&cpus, UCHAR_MAX, sizeof cpus);
    PMPI_Allreduce(MPI_IN_PLACE, &cpus, sizeof cpus, MPI_BYTE, MPI_BOR, node);
    this_rank.is_oversubscribed = neighbours > CPU_COUNT(&cpus);
    if (neighbours > 1)
        this_rank.near_trip_ns = fastest_trip(node, rank_on_node, 1);
    PMPI_Comm_free(&node);
    int last_leader = rank_on_node ? 0 : this_rank.rank;
    PMPI_Allreduce(MPI_IN_PLACE, &last_leader, 1, MPI_INT, MPI_MAX, world);
    if (last_leader)
        this_rank.far_trip_ns = fastest_trip(world, this_rank.rank, last_leader);
}

/* As a shell would read it, cut off if it does not fit. */
static void read_command(void) {
    const char *plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@%";
    const char cut[] = " ...";
    char *text = this_rank.command;
    char words[sizeof this_rank.command + 1] = "";
    size_t size = sizeof this_rank.command - strlen(cut);
    FILE *file = fopen("/proc/self/cmdline", "re");
    size_t length = file ? fread(words, 1, sizeof words - 1, file) : 0;
    for (const char *next = words; next < words + length; next++) {
        size_t before = strlen(text);
        const char *quote = *next && !next[strspn(next, plain)] ? "" : "'";
        text_append(text, size, "%s%s", before ? " " : "", quote);
        for (; *next; next++)
            text_append(text, size, *next == '\'' ? "%c\\''" : "%c", *next);
        text_append(text, size, "%s", quote);
        if (strlen(text) + 1 == size) {
            memcpy(text + before, cut, sizeof cut);
            break;
        }
    }
    if (file)
        fclose(file);
}

/* While `at_start` is zero, these are the totals since the thread began. */
time_used time_used_so_far(void) {
    char text[96];
    snprintf(text, sizeof text, "/proc/self/task/%d/schedstat", main_thread_id);
    FILE *file = fopen(text, "re");
    time_used used = {now_ns() - at_start.run_ns, -1, -1};
    if (file && fgets(text, sizeof text, file) && *text != '0' && at_start.cpu_ns >= 0) {
        char *rest;
        used.cpu_ns = strtoll(text, &rest, 10) - at_start.cpu_ns;
        used.cpu_wait_ns = strtoll(rest, NULL, 10) - at_start.cpu_wait_ns;
    }
    if (file)
        fclose(file);
    return used;
}

void rank_facts_collect(MPI_Comm world) {
    char library[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    PMPI_Get_library_version(library, &(int){0});
    for (char *tab = library; (tab = strchr(tab, '\t'));)
        *tab = ' ';
    text_append(this_rank.mpi_library, sizeof this_rank.mpi_library, "%.*s",
                (int)strcspn(library, ",\n"), library);
    gethostname(this_rank.host, sizeof this_rank.host - 1);
    read_command();
    struct tm date;
    strftime(this_rank.time, sizeof this_rank.time, "%FT%TZ",
             gmtime_r(&(time_t){time(NULL)}, &date));
    measure_surroundings(world);
    this_rank.main_thread = this_thread();
    main_thread_id = gettid();
    at_start = time_used_so_far();
}
