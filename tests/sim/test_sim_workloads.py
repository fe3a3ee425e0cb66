"""Simulated workloads on many locks carry the proofs and columns of measured ones."""
import re

import pytest
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

SHORT = "--time 1ms --reps 1"


@pytest.mark.parametrize("access", ["messages", "rma"])
def test_accounts_balance_under_every_kind_of_lock(access):
    rows = sim("--algo naimi-trehel,maekawa,cohort,mcs-p2p,mpi-win-lock --workload bank,transfer "
               f"--resources 5 --ranks 6 --ranks-per-node 3 --param access={access} {SHORT}").rows
    assert len(rows) == 10
    for row in rows:
        proof = "overlap" if row["algorithm"] == "mpi-win-lock" else "sequence"
        assert (row["status"], row["check"], row["money_lost"]) == ("ok", proof + "+invariant", "0")
        assert int(row["max_concurrent"]) > 1


@pytest.mark.parametrize("access", ["messages", "rma"])
def test_without_a_lock_money_is_lost(access):
    bank, transfer = sim(f"--algo none --workload bank,transfer --resources 3 --ranks 4 {SHORT} "
                         f"--param access={access}", status=1).rows
    assert int(bank["money_lost"]) > 0 and int(transfer["money_lost"]) != 0
    assert "the accounts hold" in bank["note"] and transfer["status"] == "violation"


def test_philosophers_who_share_no_fork_eat_together():
    locked, unlocked = sim("--algo naimi-trehel,none --workload philosophers --ranks 5 --hold 20us "
                           + SHORT, status=1).rows
    assert (locked["status"], locked["check"]) == ("ok", "sequence+invariant")
    assert locked["max_concurrent"] == "2" and float(locked["min_share"]) > 0
    assert unlocked["max_concurrent"] == "5" and "found the lock taken" in unlocked["note"]


def test_deadlock_strategies():
    order, detect, timeout = sim(
        f"--algo central --workload transfer --resources 3 --ranks 4 {SHORT} "
        "--param deadlock=order,detect,timeout,patience=50us").rows
    assert {(row["status"], row["money_lost"]) for row in (order, detect, timeout)} == {("ok", "0")}
    assert (order["deadlocks"], order["wasted_ns"], order["detector_bytes"]) == ("0", "0", "")
    for row in (detect, timeout):
        assert int(row["deadlocks"]) > 0 and int(row["wasted_ns"]) > 0
    assert 49e3 < float(timeout["deadlock_resolution_p50_ns"]) < 55e3
    assert 0 < float(detect["deadlock_resolution_p50_ns"]) < 49e3
    assert float(detect["deadlock_messages_per_entry"]) > 0 < int(detect["detector_bytes"])
    assert timeout["deadlock_messages_per_entry"] == "0"


def test_a_deadlock_that_nobody_breaks_is_named():
    for row in sim("--algo central,cohort,mcs-rma,mpi-win-lock --workload philosophers --ranks 3 "
                   f"--param deadlock=none {SHORT}", status=1).rows:
        waits = re.findall(r"waits for lock (\d), held by rank (\d)", row["note"])
        assert (row["status"], row["deadlocks"]) == ("timeout", "1")
        assert sorted(waits) == [(n, n) for n in "012"]


def test_a_rank_that_blocks_in_mpi_answers_for_its_accounts_between_naps():
    """Rank 0 keeps the account, so every entry of the three others waits for two 50 µs naps."""
    by_message, one_sided = sim("--algo mpi-win-lock --workload bank --ranks 4 --time 10ms "
                                "--reps 1 --param access=messages,rma").rows
    assert float(by_message["entries_per_s"]) == pytest.approx(4 / 300e-6, rel=0.05)
    assert float(one_sided["entries_per_s"]) > 10 * float(by_message["entries_per_s"])


def test_an_epoch_on_the_accounts_window_includes_the_read_and_the_write():
    loop, bank = sim("--algo mpi-win-lock --workload loop,bank --param access=rma --ranks 4 "
                     f"--jitter 0 {SHORT}").rows
    assert loop["entries_per_s"] == bank["entries_per_s"]


def test_a_seed_gives_the_drivers_draws(bench):
    """A stalled rank can miss its last arrivals, so the best of three locks counts."""
    study = ("--algo central,cohort,raymond --workload rate --rate 100 --time 100ms --warmup 0 "
             "--reps 1")
    for seed in (1, 4):
        measured = max(int(row["entries"]) for row in bench(1, study, "--seed", seed).rows)
        simulated = sim(study, "--ranks", 1, "--seed", seed).rows[0]
        assert measured == int(simulated["entries"]) > 1


def test_ranks_that_give_up_for_ever_time_out():
    """Their patience is below a round trip. Releasing the first lock is no entry."""
    (row,) = sim("--algo ricart-agrawala --workload transfer --resources 3 --ranks 4 --timeout 5ms "
                 f"--param deadlock=timeout,patience=1us --ranks-per-node 1 {SHORT}", status=1).rows
    assert row["status"] == "timeout" and "keep giving up their second lock" in row["note"]
