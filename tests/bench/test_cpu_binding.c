#include "bench/cpu_binding.h"
#include "common/text.h"
#include "tests/unit.h"

#define TWO_SOCKETS "pack:2 [numa] core:4 pu:1"
#define SMT "pack:2 [numa] core:2 pu:2"
#define SPLIT_SOCKET "pack:1 l3:2 [numa] core:2 pu:1"

static const struct {
    const char *machine, *allowed;
    pin_policy policy;
    bool dedicated;
    int ranks, cores;
    const char *places;
} cases[] = {
    {TWO_SOCKETS, "0-7", PIN_COMPACT, false, 5, 8, "0 1 2 3 4"},
    {TWO_SOCKETS, "0-7", PIN_SCATTER, false, 5, 8, "0 4 1 5 2"},
    {TWO_SOCKETS, "0-7", PIN_COMPACT, true, 3, 8, "0+1 2+3 4+5"},
    {TWO_SOCKETS, "0-7", PIN_SCATTER, true, 4, 8, "0+1 4+5 2+3 6+7"},
    /* A cgroup that leaves one NUMA node without CPUs, and more ranks than places. */
    {TWO_SOCKETS, "5-6", PIN_SCATTER, false, 3, 2, "5 6 5"},
    {TWO_SOCKETS, "3,5-7", PIN_SCATTER, false, 4, 4, "3 5 6 7"},
    {TWO_SOCKETS, "3", PIN_COMPACT, true, 1, 1, "3+3"},
    {SMT, "0-7", PIN_COMPACT, false, 6, 4, "0 2 4 6 1 3"},
    {SMT, "0-7", PIN_SCATTER, false, 6, 4, "0 4 2 6 1 5"},
    {SMT, "2-3", PIN_COMPACT, true, 1, 1, "2+3"},
    {SMT, "1-4", PIN_COMPACT, false, 4, 3, "1 2 4 3"},
    {SPLIT_SOCKET, "0-3", PIN_SCATTER, false, 4, 4, "0 2 1 3"},
    {SPLIT_SOCKET, "9", PIN_COMPACT, false, 1, 0, ""},
};

static void bindings_on_synthetic_machines(void **state) {
    for (int i = 0; i < COUNT_OF(cases); i++) {
        hwloc_topology_t topology;
        hwloc_topology_init(&topology);
        assert_int_equal(hwloc_topology_set_synthetic(topology, cases[i].machine), 0);
        assert_int_equal(hwloc_topology_load(topology), 0);
        hwloc_cpuset_t allowed = hwloc_bitmap_alloc();
        hwloc_bitmap_list_sscanf(allowed, cases[i].allowed);

        char places[128] = "";
        cpu_choice own;
        for (int rank = 0; rank < cases[i].ranks && choose_cpus(topology, allowed, cases[i].policy,
                                                                cases[i].dedicated, rank, &own);
             rank++) {
            text_append(places, sizeof places, "%s%u", rank ? " " : "", own.rank_cpu);
            if (cases[i].dedicated)
                text_append(places, sizeof places, "+%u", own.thread_cpu);
            else
                assert_int_equal(own.thread_cpu, own.rank_cpu);
        }
        assert_string_equal(places, cases[i].places);
        assert_int_equal(count_cores(topology, allowed), cases[i].cores);
        hwloc_bitmap_free(allowed);
        hwloc_topology_destroy(topology);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(bindings_on_synthetic_machines)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
