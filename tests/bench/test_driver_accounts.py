"""How `bank` and `transfer` reach their accounts."""
import re

import pytest

from conftest import MPI_ENVIRONMENT

RMA = "--param access=rma --reps 1"


@pytest.fixture
def faulty(bench_preloading, build):
    def launch(ranks, arguments, **environment):
        return bench_preloading(build / "tests" / "bin" / "libfaulty_calls.so", ranks, arguments,
                                env=environment)
    return launch


def test_accounts_in_a_window_balance_under_every_kind_of_lock(bench):
    rows = bench(3, "--algo naimi-trehel,cohort,mpi-win-lock,mcs-rma,bakery-shm "
                    f"--workload bank,transfer --resources 7 --time 10ms {RMA}").rows
    assert len(rows) == 10
    for row in rows:
        assert (row["status"], row["money_lost"]) == ("ok", "0"), row
        assert row["check"].endswith("+invariant") and row["params"].endswith("access=rma")


@pytest.mark.parametrize("check", ["auto", "overlap"])
def test_accounts_in_a_window_lose_money_without_a_lock(bench, check):
    row, = bench(3, f"--algo none --workload bank --hold 1ms --time 100ms --check {check} {RMA}",
                 status=1).rows
    assert row["status"] == "violation" and int(row["money_lost"]) > 0


def test_the_window_lock_makes_only_the_calls_that_its_users_make(faulty):
    result = faulty(2, f"--algo mpi-win-lock --workload bank --time 20ms --warmup 0 {RMA}",
                    COUNTED="1")
    row, = result.rows
    by_rank = re.findall(r"calls: (\d+) (\d+) (\d+) (\d+)", result.stderr)
    locks, gets, flushes, puts = (sum(map(int, counts)) for counts in zip(*by_rank))
    assert (row["thread_level"], row["check"], puts) == (
        "single", "overlap+invariant", int(row["entries"]))
    # Each rank also locks its own part to clear it. The overlap pass and the audit read.
    assert gets == flushes == locks - 2 and 9 <= gets - puts <= 80


def test_what_a_window_lock_cannot_do_is_unsupported(bench, faulty):
    rows = bench(2, "--algo mpi-win-lock --workload transfer --resources 2,513 --time 1ms "
                    f"--param deadlock=order,detect,timeout {RMA}").rows
    assert [row["status"] for row in rows] == ["ok"] + ["unsupported"] * 5
    assert "fewer --resources" in rows[3]["note"]
    rows = faulty(2, "--algo mpi-win-lock,central --workload bank --time 1ms --reps 1 "
                     "--param access=rma,messages", FAILING="MPI_Win_allocate").rows
    assert [row["status"] for row in rows] == ["unsupported"] * 3 + ["ok"]
    assert rows[2]["note"].startswith("MPI_Win_allocate fails") and "--mca" not in rows[2]["note"]
    assert ("OMPI_MCA_osc" in rows[2]["note"]) == rows[2]["mpi_library"].startswith("Open MPI")
    assert rows[3]["workload_params"] == ""


def test_accounts_are_served_by_probing_where_wildcard_receives_get_lost(faulty):
    row, = faulty(3, "--algo bakery-shm --workload transfer --time 20ms --reps 1",
                  CLAIMED_VERSION="MPICH Version: 5.0.2\nMPICH Device: ch4:ucx\n").rows
    assert (row["status"], row["money_lost"]) == ("ok", "0")


def test_turns_are_awaited_by_probing_where_wildcard_receives_get_lost(faulty):
    rows = faulty(3, "--algo bakery-shm --workload uncontended,handoff --time 5ms --reps 1",
                  CLAIMED_VERSION="MPICH Version: 5.0.2\nMPICH Device: ch4:ucx\n").rows
    assert [row["status"] for row in rows] == ["ok", "ok"]


def test_a_full_shared_memory_costs_only_the_rows_that_need_a_window(run, launcher):
    if run("unshare", "-m", "true", status=None).returncode:
        pytest.skip("a private /dev/shm needs root")
    if "Open" not in run(*launcher, "--version").stdout:
        pytest.skip("only Open MPI starts with a full /dev/shm")
    fill = 'mount -t tmpfs -o size=4k none /dev/shm && head -c 4k /dev/zero >/dev/shm/full && "$@"'
    rows = run("unshare", "-m", "sh", "-c", fill, "sh", *launcher, "-n", 2, "dmutex-bench",
               *"--algo central --workload bank --param access=rma,messages --time 1ms".split(),
               env={**MPI_ENVIRONMENT, "OMPI_MCA_btl": "self,tcp"}).rows
    assert [row["status"] for row in rows] == ["unsupported", "ok"] * 3
    assert "/dev/shm has no room" in rows[0]["note"]


@pytest.mark.parametrize("arguments, value", [
    (f"--algo mpi-win-lock --workload bank --param window_accumulate_ordering=rar+raw {RMA}",
     "rar,raw"), ("--workload floor --reps 1", "none")])
def test_the_drivers_own_windows_get_a_locks_hints(faulty, arguments, value):
    done = faulty(2, f"{arguments} --time 1ms", SHOWN_HINT="accumulate_ordering")
    assert done.stderr.count(f"hint: {value}\n") == 2
