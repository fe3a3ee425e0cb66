"""Guarded data on the simulated machine: its proof, and what it costs."""
import pytest
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

MODES = "--workload bank --param access=carried,apply,post"


def costs_ns(arguments):
    rows = sim(f"{arguments} --jitter 0 --hold 0").rows
    assert {row["status"] for row in rows} == {"ok"}
    return [1e9 / float(row["entries_per_s"]) for row in rows]


def test_accounts_balance_under_every_lock_that_can_guard_them():
    rows = sim(f"{MODES} --ranks 4 --ranks-per-node 2 --resources 3 --hold 50ns --time 100us").rows
    unable = {row["algorithm"] for row in rows if row["status"] == "unsupported"}
    assert unable == {"mpi-win-lock", "k-mutex", "ticket-shm", "dijkstra-shm", "bakery-shm",
                      "withdrawable-ticket"}
    assert {(row["status"], row["money_lost"], row["workload_params"], row["check"])
            for row in rows if row["algorithm"] not in unable} == {
        ("ok", "0", "access=carried", "sequence+invariant"),
        ("ok", "0", "access=apply", "sequence+invariant"), ("ok", "0", "access=post", "invariant")}


@pytest.mark.parametrize("machine", ["--ranks-per-node 6", "--ranks-per-node 1 --atomics software",
                                     "--ranks-per-node 3", "--ranks-per-node 3 --atomics software"])
def test_readers_see_every_deposit(machine):
    rows = sim(f"--algo auto {MODES},data_size=56,20000 --ranks 6 {machine} --reads 0.5 "
               "--progress shared,dedicated,none --think 0,150us --time 400us").rows
    assert len(rows) == 36 and {(row["status"], row["money_lost"]) for row in rows} == {("ok", "0")}


@pytest.mark.parametrize("lock", ["none", "cohort --param protocol=none --ranks-per-node 2"])
def test_without_a_lock_deposits_are_lost(lock):
    rows = sim(f"--algo {lock} {MODES} --ranks 4 --time 100us", status=1).rows
    assert [(row["status"], int(row["money_lost"]) > 0) for row in rows] == [
        ("violation", True)] * 3


def test_a_record_that_changes_cores_costs_the_move_of_a_line():
    bare, carried = costs_ns("--algo cohort --param local=queue,access=carried "
                             "--workload loop,bank --ranks 8 --handover 400ns --time 500us")
    assert carried - bare == pytest.approx(200, abs=10)


@pytest.mark.parametrize("lock, size, trips", [("naimi-trehel", 10000, 1), ("central", 100000, 1),
                                               ("mcs-p2p", 100000, 2 * 15 / 16)])
def test_a_record_takes_its_time_on_the_network(lock, size, trips):
    """On the token, fetched, and by a get and a put except on the home. A byte takes 10 ns."""
    small, large = costs_ns(f"--algo {lock} --param data_size=8,{size} --ranks 16 --time 100ms "
                            "--workload uncontended --param order=rank --think 200us "
                            "--ranks-per-node 1 --bandwidth 100MBps")
    assert large - small == pytest.approx(10 * size * trips, rel=0.1)


def test_posts_share_a_hand_off_but_not_their_hold():
    rows = sim("--algo naimi-trehel --workload bank --param access=post --ranks 4 --time 1ms "
               "--ranks-per-node 1 --hold 0,1us --progress shared,none").rows
    speeds = {(row["hold_ns"], row["progress"]): float(row["entries_per_s"]) for row in rows}
    assert speeds["0", "shared"] > 50 * speeds["0", "none"]
    assert 0.9e6 < speeds["1000", "shared"] < 1e6


@pytest.mark.parametrize("machine", ["coolmuc2", "textbook"])
def test_waiters_wake_where_a_record_shares_its_line_with_the_lock(machine):
    rows = sim(f"--algo auto {MODES} --machine {machine} --ranks 8 --ranks-per-node 8 "
               "--hold 0,1us --time 100us").rows
    assert [row["status"] for row in rows] == ["ok"] * 6


def test_a_long_batch_is_no_stall():
    (row,) = sim("--algo auto --workload bank --param access=post --ranks 2 --hold 10ms").rows
    assert row["status"] == "ok" and float(row["seconds"]) > 20


def test_permits_let_the_readers_of_any_numbered_lock_overlap():
    rows = sim("--algo token-queue,withdrawable-mcs,mpi-win-lock --param permits=no,yes --ranks 4 "
               "--reads 0.9 --hold 5us --time 500us").rows
    assert [row["readers"] for row in rows] == ["exclusive", "overlap"] * 2 + ["overlap", ""]
    assert rows[-1]["status"] == "unsupported" and "permits=yes" in rows[-1]["note"]
    assert not any("messages:" in row["note"] for row in rows)
