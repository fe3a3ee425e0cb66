"""Memory locks, `cohort` and the model of mpi-win-lock: what their accesses cost."""
import pytest
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

EXACT = "--jitter 0 --time 1ms --bandwidth 1000TBps --node-bandwidth 1000TBps"
TWO_NODES = f"{EXACT} --ranks 2 --ranks-per-node 1 --handover 0"
CALL_NS = 50


def figure(column, arguments):
    (row,) = sim(arguments).rows
    assert row["status"] == "ok"
    return float(row[column])


@pytest.mark.parametrize("atomics", ["hardware", "software"])
@pytest.mark.parametrize("lock, operations", [("mcs-rma", 1), ("mpi-win-lock", 2)])
def test_a_free_lock_on_another_node_costs_its_round_trips(lock, operations, atomics):
    slowest = figure("acquire_p99_ns", f"{TWO_NODES} --algo {lock} --workload uncontended "
                     f"--latency 5us --atomic-cost 2us --poll-cost 0 --think 20us --warmup 0 "
                     f"--atomics {atomics}")
    assert slowest == pytest.approx(CALL_NS + operations * 12000, rel=0.02)


@pytest.mark.parametrize("lock", ["mcs-rma", "mcs-p2p", "mpi-win-lock"])
@pytest.mark.parametrize("option, ranks_per_node", [("--atomics", 1), ("--node-atomics", 3)])
def test_an_atomic_in_software_waits_for_a_target_that_computes(lock, option, ranks_per_node):
    hardware, software = (
        figure("acquire_p99_ns", f"--algo {lock} --ranks 3 --ranks-per-node {ranks_per_node} "
               f"--think 1ms --think-dist exponential --time 50ms {option} {mode}")
        for mode in ("hardware", "software"))
    assert hardware < 20000 and software > 500000


def test_a_card_makes_one_atomic_on_a_word_at_a_time():
    ranks, card_ns = 64, 50000
    seconds = figure("seconds", f"--algo mpi-win-lock --ranks {ranks} --ranks-per-node 1 "
                     f"--jitter 0 --time 1ns --warmup 0 --atomic-cost {2 * card_ns}ns")
    # All ask at once. Only then come each rank's get and unlock, with the origin's share of them.
    assert seconds * 1e9 == pytest.approx((ranks - 1) * (1 + 4) * card_ns, rel=0.03)


def test_a_store_to_ones_own_window_costs_an_atomic():
    """Each entry of a rank other than the home has waited, and so resets two words of its own. Its
    other atomics go to other ranks."""
    entries = figure("entries_per_s", f"{EXACT} --algo mcs-rma --ranks 8 --hold 0 "
                     "--own-atomic-cost 10us")
    assert entries < 8 / 20e-6


@pytest.mark.parametrize("lock", ["mcs-rma", "mpi-win-lock"])
def test_a_waiter_on_a_window_is_half_a_call_of_mpi_late(lock):
    quick, slow = (figure("handoff_p50_ns", f"{EXACT} --algo {lock} --ranks 2 --workload handoff "
                          f"--poll-cost {cost}") for cost in ("0", "2us"))
    assert slow - quick == pytest.approx(1000, abs=10)


def test_the_atomics_of_a_node_take_turns_under_a_mutex():
    """Each entry takes at least two atomics, although no two ranks need the same lock."""
    free, serial = (figure("entries_per_s", f"{EXACT} --algo mcs-rma --ranks 8 --resources 1000 "
                           f"--hold 0 --node-atomic-cost 1us --atomics-mutex {held}")
                    for held in ("0", "1us"))
    assert serial == pytest.approx(0.5e6, rel=0.05) and free > 4 * serial


def test_a_get_and_a_put_cost_an_atomic_unless_they_have_their_own_price():
    usual, cheap = (figure("entries_per_s", f"{EXACT} --algo none --workload partner --ranks 1 "
                           f"--own-atomic-cost 2us {option}")
                    for option in ("", "--node-transfer-cost 1us"))
    assert (usual, cheap) == pytest.approx((1e9 / 12100, 1e9 / 6100), rel=0.06)


def test_a_backlog_from_other_nodes_does_not_keep_the_home_waiting():
    """The home takes its own request early, and leaves the rest for its next visit."""
    rate = figure("entries_per_s", "--machine coolmuc2 --algo mpi-win-lock --ranks 112 --hold 0 "
                  "--think 7ms --think-dist uniform --think-spread 33 --time 200ms")
    assert 0.45 < rate * 7e-3 / 112 < 0.6


def test_waiters_that_share_a_cache_line_slow_the_hand_over():
    def handoff_ns(local, ranks):
        return 1e9 / figure("entries_per_s", f"{EXACT} --algo cohort --param local={local} "
                            f"--ranks {ranks} --hold 2us --handover 400ns") - 2000
    assert handoff_ns("queue", 4) == pytest.approx(CALL_NS + 400, rel=0.02)
    assert handoff_ns("queue", 16) == pytest.approx(CALL_NS + 400, rel=0.02)
    assert handoff_ns("ticket", 16) > 1.5 * handoff_ns("queue", 16)


@pytest.mark.parametrize("atomics", ["hardware", "software"])
def test_every_cohort_excludes_and_serves_everyone(atomics):
    rows = sim(f"--algo cohort --ranks 10 --ranks-per-node 4 --think 0,10us --time 200us --atomics "
               f"{atomics} --node-atomics {atomics} --param",
               "protocol=mcs-rma,mcs-p2p,naimi-trehel,local=ticket,queue,passes=0,3").rows
    assert len(rows) == 24
    for row in rows:
        assert (row["status"], row["check"], row["max_concurrent"]) == ("ok", "sequence", "1"), row
        assert float(row["min_share"]) > 0


def test_time_moves_when_nothing_has_a_cost():
    rows = sim("--algo dijkstra-shm,bakery-shm,mcs-rma,mpi-win-lock,cohort --ranks 4 --time 50us "
               "--hold 0 --handover 0 --poll-cost 0 --own-atomic-cost 0 --node-atomic-cost 0").rows
    assert [row["status"] for row in rows] == ["ok"] * 5


def test_only_the_window_lock_is_called_a_model():
    model, own = sim("--algo mpi-win-lock,mcs-rma --ranks 4 --time 100us").rows
    assert model["note"].startswith("model: ") and own["note"] == ""
    assert (model["check"], own["check"]) == ("overlap", "sequence")
    assert model["messages_per_entry"] == own["messages_per_entry"] == ""


def test_a_request_that_arrives_beside_the_answer_to_a_store_is_served():
    rows = sim("--algo mcs-rma,rma-rw --atomics software --node-atomics software --ranks 8 "
               "--ranks-per-node 2 --resources 4 --latency 100ns --hold 0 --time 2ms").rows
    assert [row["status"] for row in rows] == ["ok"] * 2
