#include "sim/platform.h"

#include "sim/child.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <simgrid/actor.h>
#include <simgrid/engine.h>
#include <simgrid/host.h>
#include <simgrid/version.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __SANITIZE_ADDRESS__
#define STACK_KIB "512"
#else
#define STACK_KIB "64"
#endif

/* CM02 takes latency and bandwidth as they are given; the default model scales them to fit TCP
 * over long distances. Guard pages would run into the kernel's limit on mappings. */
static void start_engine(void) {
    static char stack_size[] = "--cfg=contexts/stack-size:" STACK_KIB;
    static char *arguments[] = {
        "dmutex-sim",
        "--log=root.thresh:error",
        "--log=root.fmt:%m%n",
        "--cfg=network/model:CM02",
        "--cfg=network/crosstraffic:0",
        "--cfg=network/TCP-gamma:1e18",
#if SIMGRID_VERSION >= 33400
        "--cfg=precision/timing:1e-11",
#else
        "--cfg=surf/precision:1e-11",
#endif
        "--cfg=contexts/guard-size:0",
        stack_size,
        NULL
    };
    int count = COUNT_OF(arguments) - 1;
    simgrid_init(&count, arguments);
}

/* Every node has a full-duplex link to one switch that never blocks. The C interface takes a
 * platform only as a file. */
static void load_cluster(const model *machine, int nodes) {
    const path_costs *path = &machine->paths[BETWEEN_NODES];
    FILE *file = tmpfile();
    if (!file)
        child_fail("cannot create a temporary file: %s", strerror(errno));
    fprintf(file,
            "<?xml version='1.0'?>\n"
            "<!DOCTYPE platform SYSTEM \"https://simgrid.org/simgrid.dtd\">\n"
            "<platform version='4.1'><cluster id='cluster' prefix='node' suffix='' radical='0-%d' "
            "speed='1Gf' bw='%.0fBps' lat='%.1fns' sharing_policy='SPLITDUPLEX'/></platform>\n",
            nodes - 1, path->bytes_per_s, (double)path->latency_ns / 2);
    fflush(file);
    char name[64];
    snprintf(name, sizeof name, "/proc/self/fd/%d", fileno(file));
    simgrid_load_platform(name);
    fclose(file);
}

static int by_name(const void *left, const void *right) {
    return strverscmp(sg_host_get_name(*(const sg_host_t *)left),
                      sg_host_get_name(*(const sg_host_t *)right));
}

platform platform_start(const model *machine, int ranks) {
    int per_node = machine->ranks_per_node;
    start_engine();
    if (machine->platform)
        simgrid_load_platform(machine->platform);
    else
        load_cluster(machine, (ranks + per_node - 1) / per_node);
    size_t count = sg_host_count();
    if (!count)
        child_fail("it has no hosts");
    sg_host_t *hosts = sg_host_list();
    qsort(hosts, count, sizeof *hosts, by_name);

    int *lowest = or_exit(calloc(placement_storage_ints(ranks), sizeof *lowest));
    int seated = 0;
    for (size_t host = 0; host < count; host++) {
        int seats = per_node ? per_node : sg_host_core_count(hosts[host]);
        for (int first = seated; seated < ranks && seated - first < seats; seated++)
            lowest[seated] = first;
    }
    if (seated < ranks)
        child_fail("its %zu hosts seat %d ranks, too few for --ranks %d; add hosts or raise "
                   "--ranks-per-node",
                   count, seated, ranks);
    return (platform){placement_build(ranks, lowest), hosts};
}

void platform_start_actor(sg_host_t host, void (*code)(int, char **), void *data,
                          unsigned stack_kib) {
    sg_actor_t actor = sg_actor_init("dmutex", host);
    sg_actor_set_data(actor, data);
    if (stack_kib)
        sg_actor_set_stacksize(actor, stack_kib);
    sg_actor_start_(actor, code, 0, NULL);
}

static problem no_route;

/* SimGrid crashes when a zone without any route is asked for one. */
static void report_no_route(int signal_number) {
    ssize_t written = write(STDERR_FILENO, no_route.text, strlen(no_route.text));
    _exit(written < 0 ? EXIT_BAD_USAGE : EXIT_FAILED_RUN);
}

static double check_route(sg_host_t from, sg_host_t to) {
    problem_set(&no_route, "it has no usable route from '%s' to '%s'", sg_host_get_name(from),
                sg_host_get_name(to));
    double latency = sg_host_get_route_latency(from, to);
    double bandwidth = sg_host_get_route_bandwidth(from, to); /* negative without links */
    if (bandwidth == 0 || (bandwidth < 0 && latency <= 0))
        child_fail("%s", no_route.text);
    return latency;
}

/* On a large platform, only the routes to and from the first hosts. */
static void check_routes(int argc, char **argv) {
    enum { MOST_ROUTES = 1 << 16 };
    const platform *seats = sg_actor_self_get_data();
    int nodes = seats->where.nodes;
    double longest = 0;
    signal(SIGSEGV, report_no_route);
    for (int a = 0; a < nodes && a * nodes < MOST_ROUTES; a++) {
        for (int b = a + 1; b < nodes; b++) {
            longest = fmax(longest, check_route(seats->hosts[a], seats->hosts[b]));
            longest = fmax(longest, check_route(seats->hosts[b], seats->hosts[a]));
        }
    }
    row answer = {0};
    row_set_number(&answer, COL_seconds, longest);
    child_finish(&answer);
}

typedef struct trial {
    const model *machine;
    int ranks;
} trial;

/* Some zones compute their routes only when the simulation starts. */
static void try_platform(const void *context) {
    const trial *asked = context;
    platform seats = platform_start(asked->machine, asked->ranks);
    platform_start_actor(seats.hosts[0], check_routes, &seats, LARGE_STACK_KIB);
    simgrid_run();
}

bool platform_check(model *machine, int ranks, problem *why) {
    const char *path = machine->platform;
    if (!path)
        return true;
    struct stat facts;
    problem cause;
    row answer = {0};
    bool ok = false;
    if (stat(path, &facts) || access(path, R_OK))
        problem_set(&cause, "%s", strerror(errno));
    else if (!S_ISREG(facts.st_mode) || !facts.st_size)
        problem_set(&cause, "it is %s", S_ISREG(facts.st_mode) ? "empty" : "not a regular file");
    else
        ok = child_run(try_platform, &(trial){machine, ranks}, &answer, &cause);
    machine->paths[BETWEEN_NODES].latency_ns =
        llround(strtod(row_get(&answer, COL_seconds), NULL) * NS_PER_S);
    row_clear(&answer);
    return ok || problem_set(why, "--platform '%.200s': %.700s", path, cause.text);
}

short_text platform_library(void) {
    int major;
    int minor;
    int patch;
    sg_version_get(&major, &minor, &patch);
    short_text out = {""};
    text_append(out.text, sizeof out.text, "SimGrid %d.%d.%d", major, minor, patch);
    return out;
}
