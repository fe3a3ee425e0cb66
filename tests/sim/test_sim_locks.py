"""The locks and workloads on the simulated machine."""
import pytest
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

WORKLOADS = "loop,uncontended,handoff,rate,skewed,partner"


def number(row, column):
    return float(row[column])


def assert_sound(row):
    assert (row["status"], row["source"]) == ("ok", "simulated"), row
    assert number(row, "min_share") > 0
    assert int(row["max_concurrent"]) <= int(row["holders"])
    if row["messages_expected_min"]:
        least = number(row, "messages_expected_min")
        most = float(row["messages_expected_max"] or "inf")
        assert least <= number(row, "messages_per_entry") <= most, row


def test_every_lock_excludes_within_its_message_bounds():
    locks = {line.split()[0] for line in sim("--list").stdout.splitlines()} - {"none"}
    rows = sim(f"--ranks 3,7 --ranks-per-node 3 --time 300us --workload {WORKLOADS} "
               "--param order=rank").rows
    assert {row["algorithm"] for row in rows} == locks
    assert len(rows) == 2 * 6 * len(locks)
    for row in rows:
        if row["algorithm"].endswith(("-shm", "-ticket")) and row["nodes"] != "1":
            assert row["status"] == "unsupported" and "needs shared memory" in row["note"]
        else:
            assert_sound(row)


@pytest.mark.parametrize("ranks", [2, 4])
def test_exact_message_counts_equal_those_measured(bench, ranks):
    simulated = sim(f"--ranks {ranks} --time 200us").rows
    exact = {row["algorithm"]: row["messages_per_entry"] for row in simulated
             if row["messages_expected_min"] == row["messages_expected_max"] != ""}
    assert exact["ricart-agrawala"] == str(2 * (ranks - 1))
    measured = bench(ranks, f"--algo {','.join(exact)} --time 5ms --reps 1").rows
    assert {row["algorithm"]: row["messages_per_entry"] for row in measured} == exact
    assert list(measured[0]) == list(simulated[0])


def test_turns_cost_the_same_messages_as_under_mpi(bench):
    def shares(rows):
        return {row["algorithm"]: (row["messages_per_entry"], row["messages_expected_max"])
                for row in rows}
    arguments = "--algo central,lamport --workload handoff --param order=rank --time 1ms --reps 1"
    assert shares(sim(arguments, "--ranks", 3).rows) == shares(bench(3, arguments).rows)


@pytest.mark.parametrize("lock", ["none --workload loop", "none --workload uncontended",
                                  "cohort --param protocol=none --ranks-per-node 2"])
def test_a_lock_that_excludes_nobody_is_caught(lock):
    (row,) = sim(f"--ranks 4 --time 100us --algo {lock}", status=1).rows
    assert (row["status"], row["check"]) == ("violation", "sequence")


def test_k_holders_are_checked_by_overlap():
    (row,) = sim("--ranks 6 --algo k-mutex --param k=3 --hold 50us --time 1ms").rows
    assert (row["status"], row["check"], row["max_concurrent"]) == ("ok", "overlap", "3")


def test_channels_stay_fifo_when_sizes_differ():
    rows = sim("--algo lamport,maekawa,singhal,suzuki-kasami,central-fair,raymond --ranks 9 "
               "--ranks-per-node 4 --bandwidth 1MBps --node-bandwidth 10kBps --time 100ms").rows
    assert len(rows) == 6
    for row in rows:
        assert_sound(row)


def test_a_seed_fixes_the_result():
    def outcome(seed):
        rows = sim("--algo maekawa,cohort --ranks 12 --ranks-per-node 4 --think 20us "
                   "--think-dist exponential --time 1ms --reps 2 --seed", seed).rows
        return [{**row, "time": "", "seed": ""} for row in rows]
    first = outcome(1)
    assert first == outcome(1) != outcome(2)
    assert first[0]["seconds"] != first[2]["seconds"]


def test_cohort_saves_messages_between_uneven_nodes():
    flat, cohort = sim("--algo naimi-trehel,cohort --ranks 9 --ranks-per-node 4 --time 3ms").rows
    assert_sound(cohort)
    column = "messages_inter_node_per_entry"
    assert 0 < number(cohort, column) < number(flat, column) / 10


@pytest.mark.parametrize("atomics", ["hardware", "software"])
@pytest.mark.parametrize("ranks, per_node", [(10, 3), (8, 7), (9, 7)])
def test_auto_gives_the_ranks_of_a_small_node_their_share(ranks, per_node, atomics):
    auto, cohort = sim(f"--algo auto,cohort --ranks {ranks} --ranks-per-node {per_node} "
                       f"--atomics {atomics} --hold 5us --time 5ms").rows
    assert_sound(auto)
    assert number(auto, "min_share") > max(0.25 / ranks, number(cohort, "min_share"))


def test_cohort_runs_other_protocols_and_groups():
    rows = sim("--algo cohort --ranks 10 --ranks-per-node 4 --think 0,10us --time 300us --param",
               "protocol=central,token-ring,raymond,ricart-agrawala,passes=0,3,group=0,3").rows
    assert len(rows) == 32
    for row in rows:
        assert_sound(row)


def test_a_slow_request_does_not_let_the_holder_enter_again():
    rows = sim("--algo naimi-trehel,suzuki-kasami,ricart-agrawala --ranks 2 --hold 0 "
               "--node-cpu-cost 1us:2us:6us --poll-cost 500ns").rows
    assert len(rows) == 3
    for row in rows:
        assert number(row, "handoffs_per_s") > 0.98 * number(row, "entries_per_s")


def test_a_hand_over_in_shared_memory_takes_its_time():
    quick, slow = (sim("--algo cohort --param local=queue --ranks 4 --jitter 0 --time 1ms",
                       "--handover", cost).rows[0]
                   for cost in ("0", "100ns"))
    assert number(slow, "handoff_p50_ns") - number(quick, "handoff_p50_ns") == pytest.approx(
        100, abs=2)


def test_an_election_is_counted_apart():
    (row,) = sim("--algo central --param coordinator=elect --ranks 5 --workload uncontended "
                 "--param order=rank --time 100us").rows
    assert int(row["election_messages"]) > 0
    assert number(row, "messages_per_entry") == pytest.approx(3 * 4 / 5)


def test_rate_is_met_and_rare_users_are_rare():
    (row,) = sim("--algo central --ranks 8 --workload rate --rate 20000 --time 100ms").rows
    assert number(row, "entries_per_s") == pytest.approx(20000, rel=0.1)
    (row,) = sim("--algo naimi-trehel --ranks 4 --workload skewed --time 5ms").rows
    assert int(row["frequent_entries"]) > 5 * int(row["rare_entries"]) > 0


def test_a_rank_that_computes_answers_late():
    rows = sim("--algo central --ranks 4 --think 1ms --think-dist exponential --time 100ms "
               "--progress dedicated,shared,none").rows
    dedicated, shared, none = (number(row, "acquire_p50_ns") for row in rows)
    nap_ns = 100000
    assert dedicated < 3000 < shared < nap_ns < none


@pytest.mark.parametrize("arguments", ["--algo armci", "--algo bakery-shm",
                                       "--algo central --workload handoff --ranks 1",
                                       "--algo cohort --param protocol=central,coordinator=5"])
def test_what_is_not_simulated_is_unsupported(arguments):
    (row,) = sim(arguments).rows
    assert (row["status"], row["entries"]) == ("unsupported", "")
    assert row["note"]


def test_a_cohort_of_k_mutex_admits_one_holder_in_each_of_k_nodes():
    rows = sim("--algo cohort --param protocol=k-mutex --ranks 8 --ranks-per-node 2 --param k=1,3 "
               "--hold 50us --time 2ms").rows
    assert [(row["status"], row["check"], row["holders"], row["max_concurrent"])
            for row in rows] == [("ok", "sequence", "1", "1"), ("ok", "overlap", "3", "3")]


def test_a_run_that_stalls_times_out_and_the_next_goes_on():
    stalled, fine = sim("--algo token-ring,central --param pause=3600s --ranks 4 --time 1ms "
                        "--workload skewed", status=1).rows
    assert (stalled["status"], stalled["entries"], fine["status"]) == ("timeout", "", "ok")
    assert "no message is under way" in stalled["note"]


def test_messages_without_entries_time_out_too():
    (row,) = sim("--algo dijkstra --ranks 16 --timeout 10us", status=1).rows
    assert row["status"] == "timeout" and "messages still flow" in row["note"]


def test_long_holds_and_thoughts_are_no_stall():
    rows = sim("--algo central --ranks 3 --hold 0,5s --think 5s --time 60s").rows
    assert [row["status"] for row in rows] == ["ok", "ok"]


def test_a_deadlock_ends_the_run_although_messages_flow():
    (row,) = sim("--algo token-ring --workload philosophers --ranks 3 --param deadlock=none "
                 "--timeout 20s", status=1).rows
    assert (row["status"], row["deadlocks"]) == ("timeout", "1")
