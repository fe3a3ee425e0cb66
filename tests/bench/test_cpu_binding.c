#include "bench/cpu_binding.h"
#include "common/text.h"
#include "tests/unit.h"

#define TWO_SOCKETS "pack:2 [numa] core:4 pu:1"
#define SMT "pack:2 [numa] core:2 pu:2"
#define SPLIT_SOCKETS "pack:2 l3:2 [numa] core:2 pu:1"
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
    {SPLIT_SOCKETS, "0-7", PIN_SCATTER, false, 6, 8, "0 4 2 6 1 5"},
    {SPLIT_SOCKETS, "2-7", PIN_SCATTER, false, 6, 6, "2 4 3 6 5 7"},
    {SPLIT_SOCKET, "9", PIN_COMPACT, false, 1, 0, ""},
};

static hwloc_topology_t synthetic(const char *machine) {
    hwloc_topology_t topology;
    hwloc_topology_init(&topology);
    assert_int_equal(hwloc_topology_set_synthetic(topology, machine), 0);
    assert_int_equal(hwloc_topology_load(topology), 0);
    return topology;
}

static void bindings_on_synthetic_machines(void **state) {
    for (int i = 0; i < COUNT_OF(cases); i++) {
        hwloc_topology_t topology = synthetic(cases[i].machine);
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

static const struct {
    const char *machine, *permitted;
    int ranks, cpus[8];
    pin_policy asked, obtained;
} judged[] = {
    {TWO_SOCKETS, "0-7", 3, {5, 6, 7}, PIN_COMPACT, PIN_COMPACT},
    {TWO_SOCKETS, "0-7", 2, {0, 1}, PIN_SCATTER, PIN_COMPACT},
    {TWO_SOCKETS, "0-7", 1, {3}, PIN_SCATTER, PIN_SCATTER},
    /* As srun deals them out: on a whole node, and on just the cores of the job. */
    {TWO_SOCKETS, "0-7", 8, {0, 4, 1, 5, 2, 6, 3, 7}, PIN_COMPACT, PIN_SCATTER},
    {TWO_SOCKETS, "0,4", 2, {0, 4}, PIN_COMPACT, PIN_SCATTER},
    {TWO_SOCKETS, "0-1", 2, {0, 1}, PIN_SCATTER, PIN_COMPACT},
    /* The system keeps a core of each socket. */
    {TWO_SOCKETS, "1-3,5-7", 5, {1, 2, 3, 5, 6}, PIN_COMPACT, PIN_COMPACT},
    {TWO_SOCKETS, "0-7", 3, {0, 4, 5}, PIN_COMPACT, PIN_OTHER},
    {TWO_SOCKETS, "0-7", 2, {0, -1}, PIN_COMPACT, PIN_OTHER},
    {TWO_SOCKETS, "0-7", 2, {-1, -1}, PIN_COMPACT, PIN_NONE},
    {TWO_SOCKETS, "0-7", 2, {0, 1}, PIN_NONE, PIN_COMPACT},
    {SMT, "0-7", 2, {0, 1}, PIN_COMPACT, PIN_OTHER},
    {SPLIT_SOCKETS, "0-7", 2, {0, 2}, PIN_SCATTER, PIN_COMPACT},
};

static void the_policy_obtained_is_judged_from_the_bindings(void **state) {
    for (int i = 0; i < COUNT_OF(judged); i++) {
        hwloc_topology_t topology = synthetic(judged[i].machine);
        hwloc_cpuset_t permitted = hwloc_bitmap_alloc();
        hwloc_bitmap_list_sscanf(permitted, judged[i].permitted);
        unsigned traits = binding_traits(topology, permitted, judged[i].cpus, judged[i].ranks);
        if (pin_policy_of(traits, judged[i].asked) != judged[i].obtained)
            fail_msg("case %d has the traits %#x", i, traits);
        hwloc_bitmap_free(permitted);
        hwloc_topology_destroy(topology);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bindings_on_synthetic_machines),
        cmocka_unit_test(the_policy_obtained_is_judged_from_the_bindings)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
