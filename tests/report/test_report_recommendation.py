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
        "Use cohort. It comes first, alone or tied, in 2 of the 3 measured cases that tell "
        "locks apart.", "Where it is best, alone or tied:",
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
    tie = advice(report(tmp_path, field({2: {"cohort": 101, "raymond": 100, "lamport": 50}})))[0]
    assert "or a lock that ties with it" in tie and "shares the lead with raymond" in tie
    few = advice(report(tmp_path, field({2: {"cohort": 200, "raymond": 100}}, count=2)))[0]
    assert few.startswith("cohort leads, unproven.")


def test_a_tie_that_only_noise_explains_proves_nothing(tmp_path):
    result = report(tmp_path, field({2: {"cohort": 200, "raymond": 100, "lamport": 9}}, spread=0.2))
    assert advice(result)[0].startswith("cohort ties for the lead, unproven.")
    for text in (result.out, result.page, result.summary[0]["note"]):
        assert "locks 2.00× apart tie" in text


LEVEL = {"auto": 102, "cohort": 101, "raymond": 100, "mpi-win-lock": 99}


def test_locks_that_all_tie_get_no_recommendation(tmp_path):
    result = report(tmp_path, field({2: LEVEL}), figures=1)
    assert advice(result)[0].startswith(
        "This machine cannot tell these locks apart. None is clearly ahead of another: auto, "
        "cohort, mpi-win-lock, raymond.")
    assert "any of the 4 cannot be told apart 99 to 102" in " ".join(result.out.split())
    assert "×" not in result.out and "Use " not in result.page
    assert {(each["verdict"], each["recommended"]) for each in result.summary} == {("tie", "0")}
    assert "figures/throughput" in result.page.partition('id="answer"')[0]


def test_a_case_in_which_all_tie_has_no_vote(tmp_path):
    rows = field({2: LEVEL, 4: LEVEL, 8: {"raymond": 200, "mpi-win-lock": 100}})
    assert advice(report(tmp_path, rows)) == [
        "Use raymond. It comes first, alone or tied, in the one measured case that tells locks "
        "apart.", "Where it is best, alone or tied:",
        "loop, hold 1 µs at 8 ranks: 2.00× better than mpi-win-lock",
        "Where the locks cannot be told apart:", "loop, hold 1 µs at 2, 4 ranks"]


def test_one_lock_is_not_picked_from_a_crowd_that_ties(tmp_path):
    lines = advice(report(tmp_path, field({2: {**LEVEL, "lamport": 50}})))
    assert lines[0].startswith("No clear winner: 4 locks tie for the lead.")


def test_a_loss_names_the_lock_that_is_clearly_ahead(tmp_path):
    rows = field({2: {"cohort": 115, "raymond": 100}}) + launches("lamport", 120, spread=0.1)
    rows += field(dict.fromkeys((4, 8), {"cohort": 100, "raymond": 200}))
    assert "loop, hold 1 µs at 2 ranks: cohort is 1.15× better" in advice(report(tmp_path, rows))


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
