"""Who wins, who cannot, and what is pooled."""
import random
import re

import pytest

from report_rows import crashed, launches, row, transfers, write
from report_runs import refusal, report

from dmutex.report import ranking, stats  # Only once report_runs has found the libraries.

FIELD = launches("cohort", 3e6) + launches("mpi-win-lock", 1e6) + launches("lamport", 5e5)


def test_the_best_lock_and_its_margin_are_the_same_everywhere(tmp_path):
    result = report(tmp_path, FIELD)
    assert [(each["place"], each["series"], each["verdict"], each["margin_over_mpi_win_lock"])
            for each in result.summary] == [
        ("1", "cohort", "best", "3"), ("2", "mpi-win-lock", "behind", "1"),
        ("3", "lamport", "behind", "0.5")]
    best = result.summary[0]
    assert (best["median"], best["ci95_low"], best["ci95_high"], best["launches"]) == (
        "3000000", "2910000", "3090000", "7")
    assert "3.00× better" in result.out and "3.00× better" in result.page
    assert "lamport" not in result.out
    assert "2.00× worse" in report(tmp_path, FIELD, "--full").out


@pytest.mark.parametrize("count, spread, rival, verdict", [
    (7, 0.01, 0.96, "tie"), (7, 0.001, 0.99, "tie"), (7, 0.001, 0.96, "best"),
    (1, 0, 0.96, "tie"), (1, 0, 0.5, "leads"), (3, 0.01, 0.5, "leads"), (4, 0.01, 0.5, "best")])
def test_ties_are_called_ties(tmp_path, count, spread, rival, verdict):
    result = report(tmp_path, launches("cohort", 1e6, count, spread)
                    + launches("raymond", 1e6 * rival, count, spread))
    assert result.verdicts == {"cohort": verdict,
                               "raymond": "tie" if verdict == "tie" else "behind"}


@pytest.mark.parametrize("count, named, rest", [(5, 5, ""), (6, 4, "and 2 more")])
def test_a_long_tie_is_cut_only_where_that_saves_a_line(tmp_path, count, named, rest):
    rows = sum((launches(f"lock{i}", 1e6) for i in range(count)), launches("lamport", 5))
    out = report(tmp_path, rows).out.partition("WHICH LOCK")[2]
    assert sum(f"lock{i}" in out for i in range(count)) == named
    assert rest in out and (" more" in out) == bool(rest)


@pytest.mark.parametrize("yardstick, verdict", [({}, "behind"), ({"jain_index": 0.5}, "tie")])
def test_no_lock_is_both_tied_and_worse(tmp_path, yardstick, verdict):
    """The leader is so noisy that it overlaps both others, which are clearly apart."""
    result = report(tmp_path, launches("auto", 120, spread=0.1) + launches("lamport", 100)
                    + launches("mpi-win-lock", 115, **yardstick), "--full")
    assert (result.verdicts["auto"], result.verdicts["lamport"]) == ("tie", verdict)
    [line] = [line for line in result.out.splitlines() if re.match(r" +\d( tie)? +lamport", line)]
    assert ("1.15× worse" in line) != ("tie" in line)


def test_the_locks_in_first_place_all_tie_with_each_other():
    noise = random.Random(3)
    for _ in range(200):
        scores = sorted((stats.estimate([centre * noise.lognormvariate(0, width) for _ in range(6)])
                         for centre, width in ((noise.uniform(80, 120), noise.choice((0.01, 0.2)))
                                               for _ in range(6))), reverse=True)
        eligible = [(ranking.Standing(None, score, ""), score) for score in scores]
        ranking._place(eligible, complete=True)
        first = [score for each, score in eligible if each.place == 1]
        assert scores[0] in first and all(ranking.tied(a, b) for a in first for b in first)


def test_repetitions_are_not_launches(tmp_path):
    rows = [row("cohort", 100, rep=rep) for rep in range(1, 10)]
    rows += [row("cohort", 200, launch=2), row("cohort", 300, launch=3)]
    result = report(tmp_path, rows)
    [only] = result.summary
    assert (only["median"], only["launches"], only["ci95_low"]) == ("200", "3", "")
    for text in (only["note"], result.out, result.page):
        assert "too few launches" in text.lower()


@pytest.mark.parametrize("workload, column", [
    ("uncontended", "acquire_p50_ns"), ("handoff", "handoff_p50_ns"), ("rate", "acquire_p99_ns")])
def test_latency_workloads_are_won_by_the_lowest_delay(tmp_path, workload, column):
    result = report(tmp_path, launches("raymond", 1e5, workload=workload, **{column: 100})
                    + launches("mpi-win-lock", 1e6, workload=workload, **{column: 400}))
    best = result.summary[0]
    assert (best["series"], best["judged_by"], best["margin_over_mpi_win_lock"]) == (
        "raymond", column, "4")


@pytest.mark.parametrize("rows, reason", [
    (launches("raymond", 9e6, handoffs_per_s=50), "one rank keeps it"),
    (launches("raymond", 9e6, jain_index=0.55), "unfair"),
    (launches("k-mutex", 9e6, holders=2), "semaphore"),
    (launches("none", 9e6), "control"),
    (launches("raymond", 9e6) + [row("raymond", 9e6, rep=2, status="violation")], "violated")])
def test_the_fastest_cannot_win_by_cheating(tmp_path, rows, reason):
    summary = report(tmp_path, FIELD + rows).summary
    assert (summary[0]["series"], summary[0]["verdict"]) == ("cohort", "best")
    assert (summary[-1]["series"], summary[-1]["place"]) == (rows[0]["algorithm"], "")
    assert reason in summary[-1]["note"]


@pytest.mark.parametrize("jain, winner", [(0.99, "auto"), (0.55, "cohort")])
def test_guarded_data_may_be_kept_for_a_turn_if_turns_are_fair(tmp_path, jain, winner):
    bank = dict(workload="bank", workload_params="access=apply")
    rows = (launches("auto", 9e6, handoffs_per_s=50, jain_index=jain, **bank)
            + launches("cohort", 1e6, **bank))
    assert report(tmp_path, rows).summary[0]["series"] == winner


def test_a_lone_rank_may_keep_the_lock_but_the_control_still_cannot_win(tmp_path):
    alone = dict(ranks=1, handoffs_per_s=0)
    result = report(tmp_path, launches("none", 9e6, **alone) + launches("raymond", 1e6, **alone))
    assert result.verdicts == {"raymond": "only", "none": "excluded"}


def test_a_semaphore_is_none_the_better_for_having_one_rank(tmp_path):
    rows = launches("k-mutex", 9, ranks=1) + launches("k-mutex", 9, holders=2)
    assert [each["verdict"] for each in report(tmp_path, rows).summary] == ["excluded"] * 2


def test_skewed_demand_is_not_unfairness_but_starvation_is(tmp_path):
    skewed = dict(workload="skewed", jain_index=0.5)
    result = report(tmp_path, launches("singhal", 2e6, handoffs_per_s=1e4, **skewed)
                    + launches("lamport", 1e5, handoffs_per_s=1e4, **skewed)
                    + launches("raymond", 9e6, handoffs_per_s=10, **skewed))
    assert result.verdicts == {"singhal": "best", "lamport": "behind", "raymond": "excluded"}


@pytest.mark.parametrize("difference", [
    {"mpi_library": "MPICH 4"}, {"cpu": "Other"}, {"label": "tcp"}, {"mpi_settings": "btl=tcp"},
    {"source": "simulated"}, {"nodes": 2}, {"hold_ns": 5}, {"think_ns": 5}, {"resources": 4},
    {"think_dist": "uniform"}, {"think_mode": "poll"}, {"think_spread": 33}, {"rate_per_s": 10},
    {"params": "zipf=1", "workload_params": "zipf=1"}], ids=lambda cells: next(iter(cells)))
def test_different_conditions_are_ranked_apart(tmp_path, difference):
    summary = report(tmp_path, launches("cohort", 100),
                     launches("cohort", 900, **difference)).summary
    assert sorted((each["median"], each["verdict"]) for each in summary) == [
        ("100", "only"), ("900", "only")]


def test_rows_without_a_think_mode_or_spread_have_the_defaults(tmp_path):
    old = launches("cohort", 100, think_ns=5000, think_dist="uniform")
    new = [{**each, "seed": 2, "think_mode": mode, "think_spread": spread} for each in old
           for mode, spread in (("compute", 100), ("poll", 33))]
    result = report(tmp_path, old, new)
    assert [(each["think_mode"], each["think_spread"], each["launches"])
            for each in result.summary] == [("compute", "100", "14"), ("poll", "33", "7")]
    assert "think spread ±33%, think mode poll" in result.out and "lacks" not in result.err


@pytest.mark.parametrize("workload", ["handoff", "uncontended"])
def test_rows_without_an_order_took_turns_by_rank(tmp_path, workload):
    rows = [row("raymond", 5, workload=workload, params=f"tree=star {order}",
                workload_params=order, launch=launch)
            for launch, order in enumerate(["", "order=rank", "order=random"], start=1)]
    assert [(each["workload_params"], each["launches"], each["series"])
            for each in report(tmp_path, rows).summary] == [
        ("order=random", "1", "raymond"), ("order=rank", "2", "raymond")]


@pytest.mark.parametrize("difference, name", [
    ({"params": "tree=star"}, "raymond tree=star"), ({"commit": "f00"}, "raymond commit=f00"),
    ({"note": "traced, which slows it"}, "raymond traced=yes"),
    ({"progress": "none", "thread_level": "single"}, "raymond progress=none")])
def test_variants_are_rivals(tmp_path, difference, name):
    verdicts = report(tmp_path, launches("raymond", 100)
                      + launches("raymond", 900, **difference)).verdicts
    assert len(verdicts) == 2 and verdicts[name] == "best"


def test_jobs_on_different_hosts_are_pooled(tmp_path):
    [only] = report(tmp_path, [row("cohort", 100)], [row("cohort", 300, hosts="node2")]).summary
    assert (only["median"], only["launches"]) == ("200", "2")


@pytest.mark.parametrize("cells, word", [({"oversubscribed": 1}, "oversubscribed"),
                                         ({"source": "simulated"}, "simulated")])
def test_doubtful_rankings_are_labelled(tmp_path, cells, word):
    result = report(tmp_path, launches("cohort", 100, **cells), figures=1)
    assert f"[{word}]" in result.out and f'class="tag">{word}<' in result.page
    assert word in result.summary[0]["note"]
    assert word.title() in (result.directory / "figures" / result.figures[0]).read_text()


def test_rows_that_are_not_ok_are_listed_and_not_ranked(tmp_path):
    result = report(tmp_path, FIELD + [
        crashed("armci", "unsupported", note="not installed"), crashed("cohort", "timeout"),
        row("singhal", 9e9, status="violation", note="sequence 7 twice")])
    assert list(result.verdicts) == ["cohort", "mpi-win-lock", "lamport"]
    assert [each["note"] for each in result.summary] == ["had timeout rows", "", ""]
    for text in (result.out, result.page):
        assert "not installed" in text and "sequence 7 twice" in text
    assert "violated by singhal" in result.err


def test_a_campaign_without_one_ok_row_still_gets_its_report(tmp_path):
    result = report(tmp_path, [crashed("cohort")], figures=5)
    assert result.summary == [] and "it crashed" in result.page and "nothing to rank" in result.err


def test_filters(tmp_path):
    rows = FIELD + launches("cohort", 5, ranks=4) + launches("cohort", 5, workload="bank")
    summary = report(tmp_path, rows, "--algo", "COHORT,mpi_win_lock", "--ranks", "2",
                     "--workload", "loop").summary
    assert [each["median"] for each in summary] == ["3000000", "1000000"]
    assert "'bakery'; the results have cohort, lamport, mpi-win-lock" in refusal(
        tmp_path, rows, "--algo", "bakery")
    assert "'3'; the results have 2, 4" in refusal(tmp_path, rows, "--ranks", "3")
    assert "'lamport' and ranks '4'" in refusal(tmp_path, rows, "--algo", "lamport", "--ranks", "4")


def test_deadlock_strategies_are_compared_as_contention_rises(tmp_path):
    out = report(tmp_path, write(tmp_path / "a.csv", list(transfers()))).out
    lines = [" ".join(line.split()) for line in out.partition("DEADLOCK")[2].splitlines()]
    assert [line.partition(" best")[0] for line in lines if " best" in line] == [
        "2 ranks, 64 locks order", "2 ranks, 16 locks order", "2 ranks, 16 locks, zipf 1 order",
        "2 ranks, 4 locks order"]
    assert "timeout 20k (19.4k to 20.6k) 4 µs 0.02 10%" in lines


def test_variants_are_named_by_the_parameters_that_differ(tmp_path):
    threadless = dict(progress="", thread_level="single")
    rows = (launches("cohort", 100, params="protocol=raymond passes=64")
            + launches("cohort", 200, params="protocol=raymond passes=64 grace=off")
            + launches("cohort", 300, params="protocol=mcs-p2p passes=64 local=queue",
                       **threadless))
    assert list(report(tmp_path, rows).verdicts) == [
        "cohort local=queue protocol=mcs-p2p", "cohort grace=off protocol=raymond",
        "cohort protocol=raymond"]


def test_the_report_says_what_auto_chose(tmp_path):
    def choice(ranks, chosen, because):
        return launches("auto", 100, ranks=ranks, chosen=chosen, chosen_because=because)

    result = report(tmp_path, choice(2, "local=ticket", "few") + choice(4, "local=ticket", "few")
                    + choice(64, "local=queue", "many"))
    for text in (result.out, result.page):
        assert "At 2, 4 ranks, auto chose local=ticket: few." in text
        assert "At 64 ranks, auto chose local=queue: many." in text
    assert [row["chosen"] for row in result.summary] == ["local=ticket"] * 2 + ["local=queue"]
