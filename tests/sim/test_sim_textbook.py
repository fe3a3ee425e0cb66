"""Holds every protocol to its formulas, on the machine `textbook`."""
import math
import re

import pytest
from conftest import execute
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

# By ranks: the size of a quorum, and the longest path in a binary tree.
SHAPES = {7: {"K": 3, "D": 4}, 13: {"K": 4, "D": 6}}


def costs(arguments, **options):
    return execute("dmutex-sim", "--costs", *arguments.split(), **options)


def value_of(term, ranks):
    python = re.sub(r"(\d)([(A-Z])", r"\1*\2", term).replace("more", "inf")
    return eval(python, {"N": ranks, **SHAPES[ranks], "inf": math.inf,
                         "H": lambda n: sum(1 / i for i in range(1, n + 1))})


@pytest.fixture(scope="module")
def rows():
    return costs("--ranks 7,13 --param k=1").rows


def test_every_protocol_stays_within_its_bounds(rows):
    protocols = {line.split()[0] for line in sim("--list").stdout.splitlines()
                 if line.split()[1] not in ("baseline", "hierarchical", "control")}
    assert len(rows) == 2 * 3 * len(protocols) and {row["algorithm"] for row in rows} == protocols
    for row in rows:
        ends = [value_of(end, 7) for end in re.split(" to | or ", row["bounds"])]
        least, mean, most = (float(row[column]) for column in ("least", "mean", "most"))
        assert ends[0] <= least <= mean <= most <= ends[-1], row


def test_every_formula_gives_the_bounds_and_the_mean(rows):
    assert all(row["formula"] for row in rows)
    for row in rows:
        ranks = int(row["ranks"])
        span, _, mean = row["formula"].partition("; mean ")
        ends = [value_of(end, ranks) for end in re.split(" to | or ", span)]
        assert ends == [value_of(end, ranks) for end in re.split(" to | or ", row["bounds"])], row
        if " to " not in span and "more" not in span:
            assert [float(row["least"]), float(row["most"])] == [ends[0], ends[-1]], row
        if mean:
            assert float(row["mean"]) == pytest.approx(value_of(mean, ranks), rel=0.05), row


def test_means_that_grow_with_the_logarithm_do():
    means = {row["algorithm"]: float(row["mean"])
             for row in costs("--algo raymond,naimi-trehel --ranks 256").rows
             if row["cost"] == "messages"}
    assert means == pytest.approx({"raymond": 20.4, "naimi-trehel": 6.12}, rel=0.05)


def test_a_lock_without_a_formula_shows_what_can_be_counted():
    messages, client, sync = costs("--machine textbook --algo mcs-p2p --ranks 4").rows
    assert (messages["mean"], client["most"], sync["most"], sync["formula"]) == ("", "2", "1", "")


def test_nothing_but_a_message_takes_time_there():
    (row,) = sim("--machine textbook --algo lamport --ranks 64 --workload handoff --time 1us").rows
    assert float(row["handoff_p50_ns"]) == pytest.approx(1000, rel=0.005)
    (row,) = sim("--machine textbook --algo raymond --ranks 1 --hold 0 --time 1us").rows
    assert row["entries"] == "1000"


@pytest.mark.parametrize("arguments, cause", [
    ("--costs --ranks 2", "from 3 to 1024"), ("--costs --hold 1us", "does not apply to --costs"),
    ("--costs --machine coolmuc2", "--machine does not go with"),
    ("--machine textbook --latency 0", "no time passes")])
def test_what_would_spoil_the_count_is_refused(arguments, cause):
    assert cause in execute("dmutex-sim", *arguments.split(), status=2).stderr


def test_a_pause_slows_only_the_idle_token():
    ring = "--machine textbook --algo token-ring --param pause=9us --ranks 4 --progress dedicated"
    busy, idle = (sim(f"{ring} --hold 0 --think {think} --think-dist fixed --time {time}").rows[0]
                  for think, time in (("0", "1ms"), ("10ms", "100ms")))
    assert float(busy["entries_per_s"]) == pytest.approx(1e6, rel=0.01)
    messages_per_s = float(idle["messages_per_entry"]) * float(idle["entries_per_s"])
    assert messages_per_s == pytest.approx(1e6 / (9 + 1), rel=0.01)
