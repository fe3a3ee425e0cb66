"""Intervals and tests against published values, and --baseline."""
import math
import random

import pytest

from report_rows import LOCKS, crashed, launches, row
from report_runs import refusal, report

from dmutex.report import stats  # Only once report_runs has found the libraries.


@pytest.mark.parametrize("count, low, high", [(6, 1, 6), (8, 1, 8), (9, 2, 8), (12, 3, 10),
                                              (20, 6, 15), (100, 40, 61)])
def test_intervals_are_the_order_statistics_of_the_sign_test(count, low, high):
    estimate = stats.estimate(range(count, 0, -1))
    assert estimate == ((count + 1) / 2, low, high, count) and estimate.has_interval


def test_five_launches_give_no_interval():
    assert not stats.estimate([1, 2, 3, 4, 5]).has_interval


@pytest.mark.parametrize("t, chance", [(2.776, 0.05), (4.604, 0.01), (8.610, 0.001)])
def test_sets_that_do_not_touch_get_students_test_at_twice_its_chance(t, chance):
    """The table is that for four degrees of freedom."""
    shift = t * math.sqrt(2 / 3)
    first, second = ([math.exp(start + step) for step in (-1, 0, 1)] for start in (0, shift))
    assert stats.shift_p(first, second) == pytest.approx(2 * chance, 1e-2)


def test_identical_launches_on_each_side_are_a_certain_shift():
    assert stats.shift_p([5, 5, 5], [7, 7, 7]) < 1e-9


def test_one_stray_launch_does_not_hide_a_shift():
    assert stats.shift_p([*range(100, 114), 1], range(50, 65)) < 0.001


def compare(folder, old, new, *more, status):
    result = report(folder, new, "--baseline", old, *more, status=status)
    return {each["algorithm"]: each["verdict"] for each in result.table("comparison.csv")}, result


def test_a_regression_across_an_upgrade_exits_1(tmp_path):
    upgraded = dict(mpi_library="Open MPI v5", label="after", commit="f00", hosts="node9")
    verdicts, result = compare(
        tmp_path, launches("cohort", 1000, 3) + launches("lamport", 100) + launches("raymond", 100),
        launches("cohort", 700, 3, **upgraded) + launches("lamport", 150, **upgraded)
        + launches("raymond", 97, **upgraded), status=1)
    assert verdicts == {"cohort": "regression", "lamport": "improvement", "raymond": "unchanged"}
    for text in (result.out, result.page):
        assert "-30%" in text and "Open MPI v4.1.4 → Open MPI v5" in text


@pytest.mark.parametrize("delay, verdict", [(800, "regression"), (200, "improvement")])
def test_a_longer_delay_is_worse(tmp_path, delay, verdict):
    verdicts, _ = compare(tmp_path, launches("cohort", 5, workload="handoff"),
                          launches("cohort", 5, workload="handoff", handoff_p50_ns=delay),
                          status=int(verdict == "regression"))
    assert verdicts == {"cohort": verdict}


def test_the_threshold_and_too_few_launches_hold_back_the_alarm(tmp_path):
    assert compare(tmp_path, launches("cohort", 100), launches("cohort", 80), "--threshold", "25",
                   status=0)[0] == {"cohort": "unchanged"}
    verdicts, result = compare(tmp_path, [row("cohort", 100)], [row("cohort", 50)], status=0)
    assert verdicts == {"cohort": "inconclusive"} and "too few launches" in result.out


def test_noise_over_many_configurations_is_no_regression(tmp_path):
    noise = random.Random(7)
    old, new = ([row(name, round(noise.lognormvariate(12, 0.2)), ranks=ranks, launch=launch)
                 for name in LOCKS for ranks in range(2, 12) for launch in (1, 2, 3)]
                for _ in range(2))
    assert "0 regressions, 0 improvements" in compare(tmp_path, old, new, status=0)[1].out


@pytest.mark.parametrize("rows", [
    launches("cohort", 100) + [row("cohort", 100, rep=2, status="violation")],
    [row("cohort", "", status="unsupported")], [crashed("cohort")],
    [crashed("cohort", "timeout")] + launches("lamport", 5)])
def test_a_lock_that_stopped_working_is_a_regression(tmp_path, rows):
    verdicts, result = compare(tmp_path, launches("cohort", 100), rows, status=1)
    assert verdicts == {"cohort": "regression"} and "was ok, now" in result.out


def test_each_transport_is_compared_with_itself(tmp_path):
    def both(library):
        return (launches("cohort", 1000, mpi_library=library)
                + launches("cohort", 10, mpi_library=library, mpi_settings="btl=tcp"))
    assert "2 unchanged" in compare(tmp_path, both("old"), both("new"), status=0)[1].out


@pytest.mark.parametrize("cells", [{"cpu": "Other"}, {"source": "simulated"}, {"hold_ns": 7},
                                   {"mpi_settings": "btl=tcp"}])
def test_unrelated_campaigns_are_refused(tmp_path, cells):
    assert "shares no configuration" in refusal(tmp_path, launches("cohort", 5), "--baseline",
                                                launches("cohort", 5, **cells))
