"""The two delay workloads, and options that have no effect."""
import csv

import pytest
from conftest import ROOT
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator


def figures(column, arguments):
    return [float(row[column]) for row in sim(arguments, "--ranks-per-node", 1).rows]


@pytest.mark.parametrize("setting", [
    "--algo ricart-agrawala,suzuki-kasami,maekawa,raymond,naimi-trehel --ranks 128",
    "--algo lamport,central,token-return,auto,cohort,mcs-rma,mcs-p2p,mpi-win-lock --ranks 9 "
    "--latency 1ms",
    "--algo mcs-rma,rma-rw,mpi-win-lock --ranks 3 --atomics software --atomic-cost 1ms",
    "--algo central-fair --ranks 32 --bandwidth 1MBps",
])
def test_a_hand_off_does_not_depend_on_a_longer_wait(setting):
    common = f"{setting} --workload handoff --time 1ns --warmup 0 --jitter 0"
    assert figures("handoff_p50_ns", common) == pytest.approx(
        figures("handoff_p50_ns", common + " --param settle=200ms"), rel=0.01)


def test_ricart_agrawala_hands_off_in_one_message_at_any_size():
    assert figures("handoff_p50_ns", "--algo ricart-agrawala --ranks 2,256 --workload handoff "
                   "--time 1ms --warmup 0") == pytest.approx([1700, 1700], rel=0.1)


def test_random_turns_show_the_growth_that_rank_order_hides():
    raymond = "--algo raymond --ranks 16,256 --workload uncontended --time 10ms"
    few, many = figures("messages_per_entry", raymond)
    assert (few, many) == pytest.approx((7, 20.4), rel=0.1)
    assert figures("messages_per_entry", raymond + " --param order=rank")[1] < 8
    assert figures("messages_per_entry", "--algo singhal --ranks 7 --workload uncontended "
                   "--param order=random,rank") == pytest.approx([6, 12], rel=0.06)


def test_two_ranks_alternate():
    (row,) = sim("--algo suzuki-kasami --ranks 2 --workload uncontended --time 100us").rows
    assert row["messages_per_entry"] == "2"


def test_a_home_that_polls_answers_at_once():
    computes, polls = figures("acquire_p50_ns", "--algo mpi-win-lock --ranks 4 --atomics software "
                              "--workload rate --think-mode compute,poll")
    assert polls < 10e3 and computes > 100e3


def test_polling_mpi_does_not_answer_for_a_lock_of_messages():
    computes, polls = figures("acquire_p50_ns", "--algo central --ranks 4 --workload rate "
                              "--progress none --think-mode compute,poll")
    assert computes == polls > 100e3


def test_a_dedicated_thread_is_refused_where_no_lock_has_one():
    assert "--think-mode poll" in refusal("--algo mpi-win-lock --think 100us --progress dedicated")
    (row,) = sim("--algo auto --ranks 2 --time 1us --progress dedicated").rows
    assert "--progress dedicated has no effect" in row["note"]


@pytest.mark.parametrize("options, warning", [
    ("--algo central,mcs-rma --progress dedicated", "without a progress thread: mcs-rma;"),
    ("--algo central --workload rate --think 1us", "--think has no effect"),
    ("--algo central --workload partner --hold 1us", "--hold has no effect"),
    ("--algo central --think-mode poll", "--think-mode has no effect"),
    ("--algo central --think-dist uniform", "--think-dist has no effect"),
    ("--algo central --workload transfer --param patience=1us", "patience has no effect"),
    ("--algo central --trace-events 5", "--trace-events has no effect"),
    ("--algo mcs-rma --param window_no_locks=false", "window hints have no effect"),
    ("--algo central --workload partner --hold 0us --think 0 --think-mode compute", None),
])
def test_an_option_without_effect_is_named(options, warning):
    lines = sim(options, "--ranks", 2, "--time", "1us").stderr.splitlines()
    assert [warning in line for line in lines] == ([True] if warning else [])


def test_rows_of_a_new_option_do_not_go_into_a_file_that_cannot_show_it(tmp_path):
    plain = "--algo central --ranks 2 --time 1us --think 1us --think-dist uniform"
    released = (ROOT / "tests" / "sim" / "released-8da3525.csv").read_text()
    file = tmp_path / "released.csv"
    file.write_text(released)
    for option, value in ("--think-mode", "poll"), ("--think-spread", 33):
        assert "has no column" in refusal(plain, option, value, "--append", "--output", file)
    sim(plain, "--think-mode", "compute", "--append", "--output", file)
    assert file.read_text().startswith(released)
    old, new = csv.DictReader(file.read_text().splitlines())
    assert list(new) == list(old) and None not in new.values() and new["think_ns"] == "1000"
