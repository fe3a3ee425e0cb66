"""Every lock under MPI: exclusion, message counts, and the checks' power to fail."""
import pytest

from sampling import sample

SHORT = "--time 5ms --reps 1"


def by_algorithm(result):
    return {row["algorithm"]: row for row in result.rows}


@pytest.mark.parametrize("ranks", [1, 2, 3, 5, 7, 20])
def test_every_lock_is_ok_and_within_its_textbook_cost(bench, run, ranks):
    listed = [line.split()[0] for line in run("dmutex-bench", "--list").stdout.splitlines()]
    locks = [name for name in listed if name != "none"]
    if ranks > 5:
        known = ["lamport", "ricart-agrawala", "mpi-win-lock"]
        locks = known + sample([name for name in locks if name not in known], one_in=4)
    chosen = ",".join(locks) if ranks > 5 else "all"
    rows = by_algorithm(bench(ranks, f"--algo {chosen} {SHORT}", timeout=400))
    assert list(rows) == locks
    for name, row in rows.items():
        if name == "armci" and row["status"] == "unsupported":
            assert ranks == 1 or "without ARMCI-MPI" in row["note"]
            continue
        assert row["status"] == "ok", row
        assert row["check"] in ("sequence", "overlap") and float(row["min_share"]) > 0
        if row["family"] not in ("baseline", "hierarchical"):
            assert (float(row["messages_expected_min"]) <= float(row["messages_per_entry"])
                    <= float(row["messages_expected_max"] or "inf")), row
        assert "messages:" not in row["note"]
    assert float(rows["lamport"]["messages_per_entry"]) == 3 * (ranks - 1)
    assert float(rows["ricart-agrawala"]["messages_per_entry"]) == 2 * (ranks - 1)
    assert rows["mpi-win-lock"]["messages_per_entry"] == ""


def test_messages_are_counted_by_type(bench):
    row, = bench(3, f"--algo ricart-agrawala {SHORT}").rows
    each = 2 * int(row["entries"])
    assert row["messages_by_type"] == f"request={each} reply={each}"


@pytest.mark.parametrize("hold", ["0", "1us"])
def test_the_control_is_a_violation_and_the_run_goes_on(bench, hold):
    result = bench(2, f"--algo none,lamport --hold {hold} {SHORT}", status=1)
    assert [(row["status"], row["check"]) for row in result.rows] == [
        ("violation", "sequence"), ("ok", "sequence")]
    assert result.stderr.count("none, loop: violation") == 1


def test_the_overlap_check_catches_the_control_even_with_empty_sections(bench):
    rows = bench(6, f"--algo none,lamport --check overlap --hold 0 {SHORT}", status=1).rows
    assert [(row["status"], row["check"]) for row in rows] == [
        ("violation", "overlap"), ("ok", "overlap")]


def test_the_overlap_check_catches_philosophers_without_forks(bench):
    row, = bench(4, f"--algo none --workload philosophers --check overlap --hold 0 {SHORT}",
                 status=1).rows
    assert "untimed entries found the lock taken" in row["note"] and row["max_concurrent"] == ""


@pytest.mark.parametrize("workload", ["loop", "philosophers"])
def test_the_overlap_check_waits_for_a_rank_that_is_late(bench_preloading, build, workload):
    rows = bench_preloading(build / "tests" / "bin" / "liblate_rank.so", 2,
                            f"--algo none,lamport --check overlap --workload {workload} {SHORT}",
                            status=1).rows
    assert [row["status"] for row in rows] == ["violation", "ok"]
    assert rows[0]["note"].count("untimed entries found the lock taken") == 1


def test_a_cohort_of_broken_nodes_is_caught(bench):
    row, = bench(4, f"--algo cohort --param protocol=none,group=2 {SHORT}", status=1).rows
    assert row["status"] == "violation"


def test_k_mutex_admits_k(bench):
    rows = bench(4, "--algo k-mutex --param k=1,2,9 --hold 2ms --time 100ms --reps 1").rows
    assert [(row["status"], row["check"]) for row in rows] == [
        ("ok", "sequence"), ("ok", "overlap"), ("ok", "overlap")]
    assert [row["max_concurrent"] for row in rows[:2]] == ["1", "2"]
    assert int(rows[2]["max_concurrent"]) > 2 and "nothing is excluded" in rows[2]["note"]


def test_every_variant_is_ok(bench):
    rows = bench(7, "--algo raymond,token-ring,maekawa,central,central-fair --param "
                    "tree=line,star,placement,ring=placement,pause=0,50us,quorum=grid "
                    f"--param coordinator=3,elect {SHORT}").rows
    assert len(rows) == 3 + 2 + 1 + 2 + 2 and {row["status"] for row in rows} == {"ok"}
    for row in rows:
        assert (int(row["election_messages"]) > 0) == ("elect" in row["params"])
        assert "elect" not in row["messages_by_type"]


def test_progress_modes(bench):
    rows = bench(2, f"--algo lamport,mcs-rma --progress shared,dedicated,none {SHORT}").rows
    assert [(row["progress"], row["status"], bool(row["progress_cpu_ns"])) for row in rows] == [
        ("shared", "ok", True), ("dedicated", "ok", True), ("none", "ok", False), ("", "ok", False)]


def test_a_memory_lock_whose_waiters_can_leave_needs_no_thread(bench):
    rows = bench(2, "--algo withdrawable-mcs,withdrawable-ticket --progress shared,none --workload "
                    f"transfer --param access=rma,deadlock=timeout {SHORT}").rows
    assert [(row["status"], row["thread_level"], row["progress"], row["messages_per_entry"])
            for row in rows] == [("ok", "single", "", "")] * 2


def test_each_launch_gets_the_thread_level_that_it_needs(bench):
    assert bench(2, f"--algo mcs-p2p {SHORT}").rows[0]["thread_level"] == "single"
    rows = bench(2, f"--algo lamport --progress shared,none --thread-level single {SHORT}").rows
    assert [row["status"] for row in rows] == ["unsupported", "ok"]
    assert "--thread-level multiple" in rows[0]["note"] and rows[0]["entries"] == ""


def test_one_sided_baselines_over_tcp(bench):
    if not bench(1, f"--algo none {SHORT}").rows[0]["mpi_library"].startswith("Open MPI v4"):
        pytest.skip("osc pt2pt belongs to Open MPI 4")
    tcp = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo",
           "OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_mtl": "^ofi,psm,psm2",
           "OMPI_MCA_osc": "pt2pt"}
    locks = f"--algo mpi-win-lock,mcs-rma,mcs-p2p,bakery-shm {SHORT}"
    rows = bench(3, locks, env=tcp).rows
    assert {row["status"] for row in rows} == {"ok"}
    assert rows[0]["mpi_settings"] == " ".join(f"{key}={value}" for key, value in tcp.items())
    rows = bench(2, f"{locks} --thread-level multiple", env=tcp).rows
    assert [row["status"] for row in rows] == ["unsupported"] * 3 + ["ok"]
    assert "OMPI_MCA_osc=ucx" in rows[0]["note"]


def test_a_cohort_over_mcs_needs_no_thread_and_carries_the_count(bench):
    rows = bench(4, "--algo cohort,ticket-shm --progress shared,none --param "
                    f"protocol=mcs-rma,mcs-p2p,local=ticket,queue,group=2 {SHORT}").rows
    assert len({row["params"] for row in rows}) == len(rows) == 5
    assert {(row["status"], row["check"], row["thread_level"], row["progress"], row["grace"])
            for row in rows} == {("ok", "sequence", "single", "", "")}


def test_the_grace_wait_shows_in_the_row(bench):
    rows = bench(2, f"--algo naimi-trehel,central --param grace=on,off {SHORT}").rows
    assert [(row["params"], row["grace"]) for row in rows] == [
        ("", "on"), ("grace=off", "off"), ("coordinator=home", "")]
