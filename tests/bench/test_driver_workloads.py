"""What each workload promises, asserted on counts and on bounds that no noise can break."""
import pytest

LOCKS = "--algo naimi-trehel,maekawa,cohort,mcs-p2p --reps 1"


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_workload_runs_with_every_kind_of_lock(bench, ranks):
    needs_peer = {"handoff", "skewed", "floor", "philosophers"}
    names = needs_peer | {"loop", "uncontended", "rate", "bank", "transfer", "partner"}
    rows = bench(ranks, f"{LOCKS} --time 3ms --think 2us --think-dist exponential",
                 "--think-mode", "poll" if ranks == 3 else "compute",
                 "--workload", ",".join(names)).rows
    assert len(rows) == 4 * 9 + 1
    for row in rows:
        refused = ranks == 1 and row["workload"] in needs_peer
        assert row["status"] == ("unsupported" if refused else "ok"), row


def test_every_rank_enters_however_short_the_run(bench):
    rows = bench(4, "--algo raymond --workload loop,rate,uncontended,handoff,skewed --time 1ns "
                    "--rate 1 --think 5s --reps 1 --param order=rank").rows
    assert [(row["entries"], row["jain_index"]) for row in rows] == [("4", "1")] * 5


def test_uncontended_has_no_waiter_and_handoff_always_one(bench):
    alone, paired = bench(3, "--algo suzuki-kasami --workload uncontended,handoff --time 20ms "
                             "--warmup 1ms --reps 1 --param order=rank").rows
    assert alone["handoff_p50_ns"] == "" and paired["handoff_p50_ns"] != ""
    for row in (alone, paired):
        assert (row["min_share"], row["max_bypass"]) == ("0.3333333", "0")
        assert row["handoffs_per_s"] == row["entries_per_s"] and row["messages_per_entry"] == "3"


def test_random_turns_are_the_default_and_cost_the_published_mean(bench):
    """In rank order, every entry of singhal takes 2(N-1) messages."""
    alone, paired = bench(4, "--algo singhal --workload uncontended,handoff --time 100ms "
                             "--reps 1").rows
    assert alone["workload_params"] == "order=random" and alone["handoff_p50_ns"] == ""
    assert paired["workload_params"] == "settle=50us order=random" and paired["handoff_p50_ns"]
    deviation = 5 ** 0.5 / int(alone["entries"]) ** 0.5
    assert float(alone["messages_per_entry"]) == pytest.approx(3, abs=6 * deviation)
    assert paired["max_bypass"] == "0"


@pytest.mark.alone
def test_a_home_that_polls_answers_and_one_that_computes_does_not(mpirun, monkeypatch):
    """Rank 0 is the rare user, and thinks all through the run."""
    if "Open MPI" not in mpirun(1, "dmutex-bench", "--algo", "lamport", "--time", "1us", "--reps",
                                1).rows[0]["mpi_library"]:
        pytest.skip("only Open MPI can be told to make one-sided operations wait for their target")
    monkeypatch.setenv("OMPI_MCA_osc", "pt2pt")
    result = mpirun(2, "dmutex-bench", *"--algo mpi-win-lock --workload skewed --hold 1ms "
                    "--param ratio=10000 --think-mode compute,poll --time 200ms --warmup 0 "
                    "--reps 1".split())
    computes, polls = result.rows
    if computes["status"] == "unsupported":
        pytest.skip("this Open MPI has no osc pt2pt")
    assert (computes["think_mode"], polls["think_mode"]) == ("compute", "poll")
    assert int(computes["entries"]) < int(polls["entries"]) / 2


@pytest.mark.alone
def test_a_rate_that_cannot_be_met_shows_in_the_latency(bench):
    row, = bench(2, "--algo cohort --workload rate --rate 100000 --hold 1ms --time 100ms "
                    "--reps 1").rows
    assert int(row["entries"]) <= 102 and float(row["acquire_p50_ns"]) > 40e6
    assert row["note"].startswith("overloaded:")
    assert "fell behind" in row["note"] and row["rate_per_s"] == "100000"


@pytest.mark.alone
def test_a_seed_fixes_the_arrivals(bench):
    def entries(seed):
        # Late arrivals of a stalled rank are the only ones that can go missing.
        return max(int(row["entries"]) for row in bench(
            1, f"--algo central,lamport,raymond,cohort --workload rate --rate 500 --time 100ms "
               f"--warmup 0 --reps 1 --seed {seed}").rows)
    first = entries(1)
    assert 30 < first < 70 and first == entries(1) and first != entries(2)


@pytest.mark.alone
def test_skewed_reports_both_kinds_of_user(bench):
    row, = bench(3, "--algo singhal --workload skewed --param ratio=10000 --hold 100us "
                    "--time 100ms --reps 1").rows
    assert row["rare_entries"] == "2" and int(row["frequent_entries"]) == int(row["entries"]) - 2
    assert row["rare_acquire_p99_ns"] and row["frequent_acquire_p50_ns"]


def test_the_bank_balances_with_a_lock_and_loses_money_without(bench):
    locked, unlocked = bench(3, "--algo ricart-agrawala,none --workload bank --hold 1ms "
                                "--time 100ms --reps 1", status=1).rows
    assert (locked["status"], locked["check"], locked["money_lost"]) == (
        "ok", "sequence+invariant", "0")
    assert unlocked["status"] == "violation" and int(unlocked["money_lost"]) > 0


def test_a_semaphore_cannot_guard_an_account(bench):
    row, = bench(3, "--algo k-mutex --workload bank --reps 1").rows
    assert row["status"] == "unsupported" and "k=1" in row["note"]


@pytest.mark.alone
def test_philosophers_who_share_no_fork_eat_together(bench):
    locked, unlocked = bench(5, "--algo naimi-trehel,none --workload philosophers --hold 2ms "
                                "--time 200ms --reps 1", status=1).rows
    assert (locked["status"], locked["max_concurrent"]) == ("ok", "2")
    assert float(locked["min_share"]) > 0 and "found the lock taken" in unlocked["note"]


@pytest.mark.alone
def test_deadlock_strategies(bench):
    order, detect, timeout = bench(
        4, "--algo central --workload transfer --resources 3 --time 300ms --reps 1 "
           "--param deadlock=order,detect,timeout,zipf=1.5").rows
    assert {(row["status"], row["money_lost"]) for row in (order, detect, timeout)} == {("ok", "0")}
    assert (order["deadlocks"], order["wasted_ns"], order["detector_bytes"]) == ("0", "0", "")
    for row in (detect, timeout):
        assert int(row["deadlocks"]) > 0 and int(row["wasted_ns"]) > 0
    assert float(timeout["deadlock_resolution_p50_ns"]) >= 0.99e6
    for column in ("deadlock_resolution_p50_ns", "deadlock_messages_per_entry", "detector_bytes",
                   "detector_cpu_ns"):
        assert float(detect[column]) > 0
    assert detect["workload_params"] == "deadlock=detect patience=1ms zipf=1.5"


def test_detection_and_timeouts_refuse_locks_that_cannot_do_them(bench):
    rows = bench(2, "--algo raymond,mcs-rma --workload philosophers --time 1ms --reps 1 "
                    "--param deadlock=detect,timeout").rows
    assert [row["status"] for row in rows] == ["unsupported", "ok", "unsupported", "unsupported"]
    assert "choose from central" in rows[0]["note"]
