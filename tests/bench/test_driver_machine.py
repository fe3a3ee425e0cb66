"""Pinning, counters, and launchers."""
import os
import subprocess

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


def test_a_pinning_that_the_launcher_prevents_is_noted(mpirun):
    if not {0, 1} <= os.sched_getaffinity(0):
        pytest.skip("needs CPUs 0 and 1")
    row = mpirun(2, "taskset", "-c", "0,1", "env", "HWLOC_THISSYSTEM=1",
                 "HWLOC_SYNTHETIC=pack:2 core:2 pu:1", "dmutex-bench", *ONE.split(), "--pin",
                 "scatter", env=UNBOUND).rows[0]
    assert (row["pin"], row["pin_obtained"]) == ("scatter", "compact")
    assert "placement: asked for --pin scatter but got compact" in row["note"]


@pytest.mark.alone
def test_a_rank_beside_other_jobs_is_starved(mpirun, cpus):
    rivals = [subprocess.Popen(["taskset", "-c", cpus[0], "sh", "-c", "while :; do :; done"])
              for _ in range(2)]
    try:
        row = confined(mpirun, 1, cpus[:1], "--algo lamport --time 200ms --reps 1")
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()
    assert (row["status"], row["oversubscribed"], row["starved"]) == ("ok", "0", "1")
    assert row["note"].startswith("starved: rank 0 got") and float(row["cpu_share"]) < 0.8
    assert 0 < int(row["cpu_ns_by_rank"]) < 0.8e9 * float(row["seconds"])


@pytest.mark.alone
def test_the_table_shows_caveats_and_a_rank_that_was_stopped(mpirun):
    throttle = ("dmutex-bench --algo lamport --workload rate --rate 20000 --hold 100us "
                "--time 500ms --reps 1 --format table & rank=$!; "
                "(while kill -STOP $rank; do sleep 0.05; kill -CONT $rank; sleep 0.05; done) "
                ">/dev/null 2>&1 & wait $rank")
    _, row, *legend = mpirun(1, "sh", "-c", throttle).stdout.splitlines()
    assert " 1! " in row and "a signal stopped it" in row and "ask for 200% of the lock" in row
    assert [line.partition(":")[0] for line in legend] == ["! starved", "overloaded"]


def test_every_setting_that_chooses_the_transport_is_recorded(run, tmp_path):
    chosen = {"FI_CXI_RX_MATCH_MODE": "hybrid", "I_MPI_SHM": "off", "MPICH_OFI_NIC_POLICY": "NUMA",
              "MPIR_CVAR_CH4_NETMOD": "ofi", "UCX_RNDV_THRESH": "1" * 2000,
              **{f"UCX_RC_{number}": "1" for number in range(70)}}
    ignored = {"MPICH_CC": "gcc", "I_MPI_ROOT": "/opt", "MPIR_CVAR_CH3_INTERFACE_HOSTNAME": "n7",
               "UCX_LOG_LEVEL": "warn"}
    (tmp_path / "ucx.conf").write_text("# UCX_TLS=rc\nUCX_TLS = tcp,self\n")
    settings = run("dmutex-bench", "--plan", 2, env={**chosen, **ignored, "HOME": str(tmp_path)},
                   cwd=tmp_path).rows[0]["mpi_settings"].split()
    assert {f"{name}={value}" for name, value in chosen.items()} < set(settings)
    assert [entry for entry in settings if entry.startswith("file:")] == ["file:UCX_TLS=tcp,self"]
    assert not {entry.partition("=")[0] for entry in settings} & set(ignored)


def test_a_parameter_file_shows_in_the_settings_and_the_transport(bench, tmp_path):
    (tmp_path / ".openmpi").mkdir()
    (tmp_path / ".openmpi" / "mca-params.conf").write_text(
        "# btl = self\npml=ob1\n btl = self,tcp\nbtl_tcp_if_include = lo\n")
    row = bench(2, ONE, env={"HOME": str(tmp_path)}).rows[0]
    if row["mpi_library"].startswith("Open MPI"):
        assert "OMPI_MCA_btl=self,tcp file:OMPI_MCA_btl_tcp_if_include=lo" in row["mpi_settings"]
        assert row["transport"] == (
            "pml=ob1 btl=self,tcp" if row["mpi_library"].startswith("Open MPI v4") else "pml=ob1")
    else:
        assert "OMPI_MCA" not in row["mpi_settings"] and row["transport"].startswith("ch")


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


@pytest.mark.alone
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
