"""`bank` on accounts that the locks guard."""
import pytest

MODES = "--workload bank --param access=carried,apply,post"
SHORT = "--time 3ms --reps 1"
PROOFS = ["sequence+invariant", "sequence+invariant", "invariant"]


@pytest.fixture
def flawed(bench_preloading, build):
    def launch(flaw, arguments, status=1):
        return bench_preloading(build / "tests" / "bin" / "libflawed_data.so", 1,
                                f"--algo auto {arguments} --reps 1", status=status,
                                env={"FLAW": flaw}).rows
    return launch


def test_accounts_balance_wherever_the_record_travels(bench):
    rows = bench(3, f"--algo auto,naimi-trehel,central,withdrawable-mcs,ticket-shm {MODES} "
                    f"--resources 5 {SHORT}").rows
    assert [(row["status"], row["check"], row["money_lost"]) for row in rows] == [
        ("ok", proof, "0") for proof in PROOFS] * 5
    assert all("data_size=56" in row["params"] for row in rows)
    assert [bool(row["progress_cpu_ns"]) for row in rows[2::3]] == [True] * 4 + [False]
    carried, apply, post = rows[:3]
    assert carried["acquire_p50_ns"] and apply["handoffs_per_s"] and "latency" in post["note"]
    assert (apply["handoff_p50_ns"], apply["max_concurrent"], post["handoffs_per_s"]) == ("",) * 3


def test_readers_see_every_deposit_in_a_large_record(bench):
    rows = bench(2, f"--algo auto {MODES},group=1,data_size=20000 --reads 0.5 {SHORT}").rows
    assert [(row["status"], row["check"]) for row in rows] == [
        ("ok", "sequence+overlap+invariant")] * 2 + [("ok", "overlap+invariant")]


def test_without_a_lock_deposits_are_lost(bench):
    rows = bench(2, f"--algo none {MODES} --hold 0 {SHORT}", status=1).rows
    assert [(row["status"], int(row["money_lost"]) > 0) for row in rows] == [
        ("violation", True)] * 3


@pytest.mark.parametrize("flaw, sign", [("loses", 1), ("doubles", -1)])
def test_one_update_that_is_lost_or_doubled_is_a_violation(flawed, flaw, sign):
    rows = flawed(flaw, f"{MODES} --time 100ms")
    assert [(row["status"], sign * int(row["money_lost"]) > 0) for row in rows] == [
        ("violation", True)] * 3


def test_faults_that_cancel_in_the_balance_are_a_violation(flawed):
    row, = flawed("replaces", "--workload bank --param access=post --time 1ms")
    assert (row["status"], row["money_lost"]) == ("violation", "0")
    assert "lost or doubled" in row["note"]


def test_one_stale_read_is_a_violation(flawed):
    rows = flawed("stale", "--workload bank --param access=carried,apply --reads 0.99 --hold 0 "
                           "--time 100ms --warmup 100ms")
    assert ["1 reads found a stale record" in row["note"] for row in rows] == [True, True]


def test_the_flush_is_timed(flawed):
    row, = flawed("slow-flush", "--workload bank --param access=post --time 1ms --warmup 0",
                  status=0)
    assert float(row["seconds"]) > 0.1


def test_a_lock_that_cannot_guard_the_accounts_is_unsupported(bench):
    rows = bench(3, "--algo mpi-win-lock,k-mutex,withdrawable-ticket --workload bank "
                    f"--param access=post,data_size=8,24 --thread-level single {SHORT}").rows
    causes = ["no sequence numbers"] * 2 + ["one holder"] * 2 + ["data_size=24"]
    assert [row["status"] for row in rows] == ["unsupported"] * 5 + ["ok"]
    assert all(cause in row["note"] for cause, row in zip(causes, rows))
