"""Pinning, counters, and launchers."""
import os

import pytest

ONE = "--algo lamport --time 20ms --reps 2"
UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none",
           "PRTE_MCA_hwloc_default_binding_policy": "none"}


@pytest.fixture
def cpus():
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) < 2:
        pytest.skip("needs two CPUs")
    return [str(cpu) for cpu in allowed[:2]]


def confined(mpirun, ranks, cpus, arguments):
    return mpirun(ranks, "taskset", "-c", ",".join(cpus), "dmutex-bench", *arguments.split(),
                  env=UNBOUND).rows[0]


def test_ranks_and_threads_are_pinned_inside_the_allowed_set(mpirun, cpus):
    row = confined(mpirun, 2, cpus, ONE)
    assert sorted(row["binding"].split()) == sorted(cpus)
    assert row["progress_binding"] == row["binding"]
    row = confined(mpirun, 1, cpus, f"{ONE} --progress dedicated")
    assert {row["binding"], row["progress_binding"]} == set(cpus)
    assert confined(mpirun, 1, cpus, f"{ONE} --pin none")["binding"] in (
        "-".join(cpus), ",".join(cpus))


def test_the_launchers_binding_is_respected_and_crowding_is_labelled(mpirun, cpus):
    row = confined(mpirun, 2, cpus[1:], f"{ONE} --pin scatter")
    assert (row["binding"], row["oversubscribed"]) == (f"{cpus[1]} {cpus[1]}", "1")
    assert confined(mpirun, 1, cpus[1:], ONE)["oversubscribed"] == "0"


@pytest.mark.parametrize("asked, differs", [(2, True), (3, False), (4, False)])
def test_the_ranks_a_node_are_recorded_and_checked(bench, asked, differs):
    row = bench(3, f"{ONE} --ranks-per-node {asked} --window-settings A=b").rows[0]
    assert (row["ranks_per_node_asked"], row["ranks_per_node"], row["window_settings"]) == (
        str(asked), "3", "A=b")
    assert ("placement: asked for" in row["note"]) == differs


def test_an_event_that_cannot_be_counted_warns_once(bench):
    result = bench(2, f"{ONE} --papi NO_SUCH_EVENT")
    assert result.stderr.count("cannot count 'NO_SUCH_EVENT'") == 1
    assert [(row["status"], row["NO_SUCH_EVENT"], row["progress:NO_SUCH_EVENT"])
            for row in result.rows] == [("ok", "", "")] * 2


def test_papi_counts_each_thread_apart(bench_preloading, build):
    events = build / "tests" / "bin" / "libsoftware_events.so"
    if not events.exists():
        pytest.skip("needs PAPI with its sde component")
    cpu, naps = "sde:::thread::cpu_ns", "sde:::thread::naps"
    result = bench_preloading(events, 2, "--algo lamport --think 500us --warmup 0 --reps 2 "
                                         f"--papi {cpu},BAD,{naps}")
    if f"cannot count '{cpu}'" in result.stderr:
        pytest.skip("this PAPI's sde component does not count")
    assert len(result.rows) == 2
    for row in result.rows:
        entries = int(row["entries"])
        # The driver reads the same clock, inside PAPI's interval.
        thread_ns = 2 * int(row["progress_cpu_ns"])
        assert 0.999 * thread_ns <= float(row[f"progress:{cpu}"]) * entries < 2 * thread_ns + 20e6
        assert float(row[cpu]) > 0 and row[cpu] != row[f"progress:{cpu}"] and row["BAD"] == ""
        assert 0 < float(row[f"progress:{naps}"]) < float(row[f"progress:{cpu}"]) / 100


def test_copies_of_rank_0_of_1_are_refused(run):
    """What a rank sees when srun started it without the PMI that its MPI library speaks."""
    result = run("dmutex-bench",
                 env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, status=2)
    assert "started 4 processes, but each is rank 0 of 1" in result.stderr and not result.stdout
