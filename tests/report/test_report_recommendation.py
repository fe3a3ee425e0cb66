"""The one piece of advice for a whole study."""
from report_rows import crashed, launches, row
from report_runs import report


def field(speeds, **cells):
    """`speeds` has, for each rank count, the speed of each lock."""
    return [each for ranks, locks in speeds.items() for name, speed in locks.items()
            for each in launches(name, speed, ranks=ranks, **cells)]


def advice(result):
    return [line.strip() for line in result.out.partition("WHICH LOCK")[0].splitlines()[2:-1]]


def test_it_says_which_lock_where_and_where_not(tmp_path):
    result = report(tmp_path, field({
        2: {"cohort": 200, "raymond": 100, "mpi-win-lock": 100},
        4: {"cohort": 300, "raymond": 100, "mpi-win-lock": 100},
        8: {"cohort": 100, "raymond": 400, "mpi-win-lock": 50}}), figures=1)
    assert advice(result) == [
        "Use cohort. It comes first, alone or tied, in 2 of the 3 measured cases that compare "
        "locks.", "Where it is best, alone or tied:",
        "loop, hold 1 µs at 2, 4 ranks: 2.00× to 3.00× better than mpi-win-lock",
        "Where it is not:", "loop, hold 1 µs at 8 ranks: raymond is 4.00× better"]
    assert {each["series"] for each in result.summary if each["recommended"] == "1"} == {"cohort"}
    opening = result.page.partition('id="answer"')[0]
    assert "raymond is 4.00× better" in opening and "figures/recommendation.svg" in opening


def test_a_split_decision_is_called_one(tmp_path):
    lines = advice(report(tmp_path, field({2: {"cohort": 200, "raymond": 100},
                                           4: {"cohort": 100, "raymond": 900}})))
    assert lines[0].startswith("No lock is best throughout; start with raymond.")


def test_a_tie_and_too_few_launches_are_admitted(tmp_path):
    tie = advice(report(tmp_path, field({2: {"cohort": 101, "raymond": 100}})))[0]
    assert "or a lock that ties with it" in tie and "shares the lead with raymond" in tie
    few = advice(report(tmp_path, field({2: {"cohort": 200, "raymond": 100}}, count=2)))[0]
    assert few.startswith("cohort leads, unproven.")


def test_a_tie_that_only_noise_explains_proves_nothing(tmp_path):
    result = report(tmp_path, field({2: {"cohort": 200, "raymond": 100}}, spread=0.2))
    assert advice(result)[0].startswith("cohort ties for the lead, unproven.")
    for text in (result.out, result.page, result.summary[0]["note"]):
        assert "locks 2.00× apart tie" in text


def test_of_two_that_tie_with_the_leader_the_one_clearly_ahead_is_chosen(tmp_path):
    rows = field({2: {"cohort": 115, "raymond": 100}}) + launches("lamport", 120, spread=0.1)
    rows += launches("cohort", 100, spread=0.1, ranks=4) + field({4: {"raymond": 125}})
    assert advice(report(tmp_path, rows))[0].startswith("Use cohort")


def test_predictions_do_not_outvote_a_measurement(tmp_path):
    lines = advice(report(tmp_path, field({2: {"cohort": 200, "raymond": 100}}) + field(
        dict.fromkeys((64, 128), {"cohort": 100, "raymond": 300}), source="simulated")))
    assert lines[0].startswith("Use cohort")
    assert "loop, hold 1 µs at 64 ranks (simulated): raymond is 3.00× better" in lines


def test_a_lock_that_violated_exclusion_anywhere_is_not_recommended(tmp_path):
    rows = field({2: {"cohort": 200, "raymond": 100}, 4: {"cohort": 200, "raymond": 100}})
    result = report(tmp_path, rows + [row("cohort", 5, ranks=64, status="violation")])
    assert advice(result)[0].startswith("No recommendation") and "violated by cohort" in result.err


def test_where_the_lock_hung_is_part_of_the_advice(tmp_path):
    rows = field({2: {"cohort": 200, "raymond": 100}}) + [crashed("cohort", "timeout", ranks=8)]
    assert "cohort also has rows that are not ok (timeout): see Not ranked." in advice(
        report(tmp_path, rows))


def test_one_lock_alone_is_no_recommendation(tmp_path):
    assert advice(report(tmp_path, launches("cohort", 5)))[0].startswith("No recommendation")
