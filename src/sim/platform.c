#include "sim/platform.h"

#include "sim/child.h"
#include "sim/world.h"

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
static void load_cluster(int nodes) {
    const path_costs *path = &machine.paths[BETWEEN_NODES];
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
    simgrid_load_platform(short_text_of("/proc/self/fd/%d", fileno(file)).text);
    fclose(file);
}

static int by_name(const void *left, const void *right) {
    return strverscmp(sg_host_get_name(*(const sg_host_t *)left),
                      sg_host_get_name(*(const sg_host_t *)right));
}

void platform_start(void) {
    int ranks = world.config->ranks;
    int per_node = machine.ranks_per_node;
    start_engine();
    if (machine.platform)
        simgrid_load_platform(machine.platform);
    else
        load_cluster((ranks + per_node - 1) / per_node);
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
    world.where = placement_build(ranks, lowest);
    world.hosts = hosts;
}

static void report_failed_host(int has_failed, void *host) {
    child_fail_platform("its host '%s' is switched off at %s", sg_host_get_name(host),
                        duration_rounded((double)simulated_ns()).text);
}

static void require_host(sg_host_t host) {
    if (!sg_host_is_on(host))
        report_failed_host(true, host);
}

void platform_watch_host(void) {
    sg_actor_on_exit(report_failed_host, sg_host_self());
}

void platform_start_actor(sg_host_t host, void (*code)(int, char **), void *data,
                          unsigned stack_kib) {
    require_host(host);
    sg_actor_t actor = sg_actor_init("dmutex", host);
    sg_actor_set_data(actor, data);
    if (stack_kib)
        sg_actor_set_stacksize(actor, stack_kib);
    sg_actor_start_(actor, code, 0, NULL);
}

/* ---- The trial of a platform file ---- */

typedef struct route {
    sg_host_t from, to;
    double latency, seconds; /* the latter for an empty message */
} route;

static problem no_route;

/* SimGrid crashes when a zone without any route is asked for one. */
static void report_no_route(int signal_number) {
    ssize_t written = write(STDERR_FILENO, no_route.text, strlen(no_route.text));
    _exit(written < 0 ? EXIT_BAD_USAGE : EXIT_FAILED_RUN);
}

static route require_route(sg_host_t from, sg_host_t to) {
    problem_set(&no_route, "it has no usable route from '%s' to '%s'", sg_host_get_name(from),
                sg_host_get_name(to));
    require_host(to);
    double latency = sg_host_get_route_latency(from, to);
    double bandwidth = sg_host_get_route_bandwidth(from, to); /* negative without links */
    if (bandwidth == 0 || (bandwidth < 0 && latency <= 0))
        child_fail("%s", no_route.text);
    return (route){from, to, latency, latency + (bandwidth > 0 ? ENVELOPE_BYTES / bandwidth : 0)};
}

/* On a large platform, only the routes to and from the first hosts. */
static void check_routes(int argc, char **argv) {
    enum { MOST_ROUTES = 1 << 16 };
    int nodes = world.where.nodes;
    double longest_latency = 0;
    route slowest = {0};
    platform_watch_host();
    signal(SIGSEGV, report_no_route);
    for (int a = 0; a < nodes && a * nodes < MOST_ROUTES; a++) {
        for (int b = a + 1; b < nodes; b++) {
            route out = require_route(world.hosts[a], world.hosts[b]);
            route back = require_route(world.hosts[b], world.hosts[a]);
            longest_latency = fmax(longest_latency, fmax(out.latency, back.latency));
            slowest = out.seconds > slowest.seconds ? out : slowest;
            slowest = back.seconds > slowest.seconds ? back : slowest;
        }
    }
    /* SimGrid finds some faults only when a message travels. A Wi-Fi link, which needs rates that
     * no file can give, has a nominal 1 byte a second, and so lies on the slowest route. */
    if (slowest.from)
        sg_host_sendto(slowest.from, slowest.to, ENVELOPE_BYTES);
    if (slowest.seconds * NS_PER_S >= (double)world.plan->timeout_ns)
        child_fail("it is too slow for --timeout %s: a message from '%s' to '%s' takes %s",
                   duration_exact(world.plan->timeout_ns).text, sg_host_get_name(slowest.from),
                   sg_host_get_name(slowest.to), duration_rounded(slowest.seconds * NS_PER_S).text);
    row answer = {0};
    row_set_number(&answer, COL_seconds, longest_latency);
    child_finish(&answer);
}

/* Some zones compute their routes only when the simulation starts. */
static void try_platform(void) {
    platform_start();
    platform_start_actor(world.hosts[0], check_routes, NULL, LARGE_STACK_KIB);
    simgrid_run();
}

static bool try_file(problem *why) {
    struct stat facts;
    if (stat(machine.platform, &facts) || access(machine.platform, R_OK))
        return problem_set(why, "%s", strerror(errno));
    if (!S_ISREG(facts.st_mode) || !facts.st_size)
        return problem_set(why, "it is %s",
                           S_ISREG(facts.st_mode) ? "empty" : "not a regular file");
    row answer = {0};
    if (child_run(try_platform, &answer, why) != CHILD_ANSWERED)
        return false;
    machine.paths[BETWEEN_NODES].latency_ns =
        llround(row_get_number(&answer, COL_seconds) * NS_PER_S);
    row_clear(&answer);
    return true;
}

void platform_check(const plan *largest) {
    problem why;
    world = (struct simulated_world){largest, largest->configurations};
    if (machine.platform && !try_file(&why))
        refuse("--platform '%.200s': %.700s", machine.platform, why.text);
}
