"""Overload, lack of CPU and the other caveats, wherever a conclusion stands."""
import pytest

from report_rows import launches
from report_runs import charts, report

NEW_COLUMNS = dict(starved=0, cpu_share=1, transport="", window_settings="")


def lock(name, speed, **cells):
    return launches(name, speed, **{**NEW_COLUMNS, **cells})


def offered(name, rate, served, p99, **cells):
    return lock(name, served, spread=0, workload="rate", rate_per_s=rate, acquire_p99_ns=p99,
                **cells)


def notes(result):
    return {each["series"]: each["note"] for each in result.summary}


def margins(result):
    return [each["margin_over_mpi_win_lock"] for each in result.summary]


@pytest.mark.parametrize("served, cells", [
    (15000, {}), (15000, {"source": "simulated"}), (19900, {"note": "overloaded: too slow"}),
    (19100, {"note": "fell behind --rate by 300 requests: latencies are lower bounds"})])
def test_a_lock_that_cannot_sustain_the_rate_cannot_win(tmp_path, served, cells):
    source = {name: cell for name, cell in cells.items() if name == "source"}
    result = report(tmp_path, offered("cohort", 2e4, served, 100, **cells)
                    + offered("mpi-win-lock", 2e4, 2e4, 9000, **source))
    assert result.verdicts == {"mpi-win-lock": "only", "cohort": "excluded"}
    assert margins(result) == ["1", ""] and "overloaded: " in notes(result)["cohort"]
    for text in (result.out, result.page):
        assert "Passed over (overloaded): cohort" in text


@pytest.mark.parametrize("rate, served, note", [
    (1000, 800, ""), (3e4, 29000, "fell behind --rate by 22 requests: latencies are lower bounds")])
def test_chance_arrivals_and_a_last_stall_are_no_overload(tmp_path, rate, served, note):
    result = report(tmp_path, offered("cohort", rate, served, 100, note=note))
    assert result.verdicts == {"cohort": "only"}
    assert notes(result)["cohort"] == ("backlog: " + note if note else "")


def test_if_no_lock_sustains_the_rate_the_answer_gives_the_highest_sustained(tmp_path):
    hold = dict(hold_ns=100_000)
    rows = (offered("cohort", 2e4, 9900, 5e7, **hold)
            + offered("mpi-win-lock", 2e4, 9500, 4e7, **hold))
    result = report(tmp_path, rows, figures=1)
    assert set(result.verdicts.values()) == {"excluded"} and margins(result) == ["", ""]
    assert "No lock sustains 20k requests/s" in result.out and result.figures[0].startswith("thr")
    for text in (result.out, result.page, notes(result)["cohort"]):
        assert "the highest rate sustained was 9.9k entries/s, by cohort" in text
    for rate in (2000, 5000, 10_000):  # At the last, the lock is never free.
        rows += offered("cohort", rate, min(rate, 9900), 2e5, **hold)
    assert "the highest offered rate sustained was 5k, by cohort" in report(tmp_path, rows).out


@pytest.mark.parametrize("cells, word", [
    ({"starved": 1}, "short of CPU"),
    ({"note": "starved: rank 1 got 11% of a core"}, "short of CPU"),
    ({"oversubscribed": 1, "starved": 1}, "oversubscribed")])
def test_without_cpu_time_there_are_counts_but_no_winner_margin_or_blame(tmp_path, cells, word):
    result = report(tmp_path, lock("raymond", 9e6, handoffs_per_s=5, jain_index=0.5, **cells)
                    + lock("mpi-win-lock", 1e6, **cells), "--full", figures=1)
    assert result.verdicts == {"mpi-win-lock": "unranked", "raymond": "unranked"}
    assert margins(result) == ["", ""] and [each["place"] for each in result.summary] == ["", ""]
    assert word in notes(result)["raymond"] and result.summary[1]["messages_per_entry"] == "2"
    figure = (result.directory / "figures" / result.figures[0]).read_text(encoding="utf-8")
    assert word[0].upper() + word[1:] in figure and "keeps it" not in figure
    for text in (result.out, result.page):
        assert word in text and "no winner" in text and "exclusion held" in text
        assert "No recommendation" in text and "raymond 2" in text
        assert "keeps it" not in text and "×" not in text


def test_a_lock_short_of_cpu_is_not_called_overloaded(tmp_path):
    result = report(tmp_path, offered("cohort", 2e4, 2000, 9e7, starved=1,
                                      note="starved: 11% of a core; overloaded: too slow"))
    assert "overloaded" not in (result.out + notes(result)["cohort"]).lower()


def test_launches_short_of_cpu_give_way_to_the_others(tmp_path):
    rows = lock("cohort", 900) + lock("cohort", 100, count=9, starved=1, seed=2)
    [only] = report(tmp_path, rows).summary
    assert (only["median"], only["launches"], only["verdict"]) == ("900", "7", "only")
    assert "rows short of CPU left out" in only["note"] and "9 of 16" in only["note"]
    assert only["refused_rows"] == "9"


def test_a_rival_short_of_cpu_leaves_the_lead_unproven(tmp_path):
    result = report(tmp_path, lock("cohort", 900) + lock("lamport", 500)
                    + lock("mpi-win-lock", 100, starved=1))
    assert result.verdicts == {"cohort": "leads", "lamport": "behind", "mpi-win-lock": "unranked"}
    assert margins(result) == [""] * 3 and "mpi-win-lock: short of CPU" in notes(result)["cohort"]
    assert "cohort leads, unproven" in result.out


@pytest.mark.parametrize("cells, word", [({"starved": 1}, "short of CPU"),
                                         ({"oversubscribed": 1}, "oversubscribed")])
def test_lack_of_cpu_time_is_no_regression(tmp_path, cells, word):
    before = lock("cohort", 900, oversubscribed=cells.get("oversubscribed", 0))
    [change] = report(tmp_path, lock("cohort", 100, **cells), "--baseline",
                      before).table("comparison.csv")
    assert change["verdict"] == "inconclusive" and word in change["note"]


@pytest.mark.parametrize("whose", ["cohort", "lamport"])
@pytest.mark.parametrize("cells, tag, detail", [
    ({"note": "messages: 9 an entry"}, "messages outside bounds", "9 an entry"),
    ({"messages_per_entry": 5}, "messages outside bounds", "against a claim of at most 2"),
    ({"note": "placement: 2 0, not 1 a node"}, "placement not as asked", "2 0, not 1 a node"),
    ({"note": "something new"}, "see note", "something new")])
def test_a_caveat_on_the_winner_or_a_rival_stands_beside_the_answer(tmp_path, whose, cells, tag,
                                                                    detail):
    result = report(tmp_path, [each for name, speed in (("cohort", 900), ("lamport", 100))
                               for each in lock(name, speed, **(cells if name == whose else {}))])
    [line] = [line for line in result.out.splitlines() if line.startswith("  2 ranks")]
    assert f"{tag}]" in line and f"{tag}</span>" in result.page
    assert detail in notes(result)[whose] and detail in result.out and detail in result.page
    assert tag in notes(result)["cohort"] or detail in notes(result)["cohort"]
    assert f"{whose} at 2 ranks" in result.out.partition("Caveats:")[2].splitlines()[1]


@pytest.mark.parametrize("other, warned", [("ucx", True), ("ob1", False), ("", False)])
def test_different_transports_are_pointed_out(tmp_path, other, warned):
    result = report(tmp_path, lock("cohort", 900, transport="ob1")
                    + lock("mpi-win-lock", 100, transport=other))
    for text in (result.out, result.page, *notes(result).values()):
        assert ("ob1 at thread level multiple, but ucx at thread level single" in text) == warned


@pytest.mark.parametrize("common", ["", "OMPI_MCA_btl=tcp"])
def test_a_baseline_with_window_settings_stays_in_the_ranking(tmp_path, common):
    added = "OMPI_MCA_osc=sm,pt2pt"
    result = report(tmp_path, lock("cohort", 900, mpi_settings=common) + lock(
        "mpi-win-lock", 300, mpi_settings=f"{common} {added}".strip(), window_settings=added))
    assert margins(result) == ["3", "1"] and added in result.out and added in result.page
    assert [(each["mpi_settings"], each["window_settings"]) for each in result.summary] == [
        (common, ""), (common, added)]


def test_a_margin_over_a_simulated_baseline_says_that_it_is_a_model(tmp_path):
    def seeds(name, speed, **cells):
        return [{**each, "launch": 1, "rep": each["launch"]} for each in
                lock(name, speed, source="simulated", ranks=4096, nodes=128, **cells)]

    rows = seeds("cohort", 900) + seeds("mpi-win-lock", 100, note="model: a guess")
    result = report(tmp_path, rows)
    best = result.summary[0]
    assert (best["verdict"], best["launches"], margins(result)[0]) == ("best", "7", "9")
    assert (best["ci95_low"], best["ci95_high"]) == ("873", "927")
    assert "the margin is over a model of mpi-win-lock" in best["note"]
    assert "9.00× better than a model of mpi-win-lock" in result.out
    assert "9.00× better [model]" in result.out
    remarks = " ".join(charts(tmp_path, rows)[0].notes)
    assert "mpi-win-lock is a model" in remarks and "Medians of 7 seeds" in remarks
