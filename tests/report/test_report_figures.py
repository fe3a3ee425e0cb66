"""What the figures hold, and their files."""
import xml.etree.ElementTree as ElementTree

import pytest

from dmutex.report.looks import look
from report_rows import FAMILIES, FAMILY, LOCKS, launches, row, study, transfers
from report_runs import charts, refusal, report

FEW = ["cohort", "lamport"]
PARAMS = ("params", "workload_params")


def words(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def named(found, title):
    [chart] = [chart for chart in found if chart.title == title]
    return chart


def lines(panel):
    return {curve.name: [(mark.x, mark.estimate.median) for mark in curve.marks]
            for curve in panel.curves}


def test_every_kind_of_figure_is_drawn(tmp_path):
    counts = {"perf::TASK-CLOCK": 900, "progress:perf::TASK-CLOCK": 0, "my column": 1}
    rows = list(study(FEW, (2, 4), **counts))
    for rate in (1000, 2000):
        rows += study(FEW, (2,), workload="rate", rate_per_s=rate)
    result = report(tmp_path, rows + list(transfers()), figures=17)
    kinds = {name.partition("-loop")[0].partition("-rate-hold")[0].partition("-transfer")[0]
             for name in result.figures}
    assert kinds >= {
        "throughput", "ranking", "handoff", "acquire-latency", "latency-tails", "messages",
        "fairness", "bypass", "progress-thread", "perf-task-clock", "progress-perf-task-clock",
        "acquire-p99-by-rate", "acquire-latency-by-rate", "deadlock-strategies-by-locks",
        "deadlock-strategies-by-zipf", "recommendation.svg"}
    assert len(result.figures) == 17 and "Drew 17 of" in result.err
    assert "Throughput (entries/s)" in words(
        result.directory / "figures" / "throughput-loop-hold-1us.svg")


def test_many_locks_are_grouped_by_family_and_a_new_one_joins_in(tmp_path):
    rows = list(study([*LOCKS, "my-lock"], (2, 4), count=1))
    panels = named(charts(tmp_path, rows), "Throughput by ranks").panels
    assert {panel.title: set(lines(panel)) for panel in panels} == {
        "novel": {"my-lock"}, **{family: set(names.split()) for family, names in FAMILIES.items()
                                 if family not in ("control", "reference")}}
    result = report(tmp_path, rows, "--formats", "svg,pdf,png", "--figures", "throughput")
    pdf, png, svg = (result.directory / "figures" / name for name in result.figures)
    assert pdf.read_bytes().startswith(b"%PDF") and png.read_bytes().startswith(b"\x89PNG")
    assert {*LOCKS, "my-lock"} <= set(words(svg))
    assert max(path.stat().st_size for path in (png, svg)) < 100_000


def test_looks_are_distinct_and_fixed():
    names = [*FAMILY, "auto", "token-return", "token-queue", "withdrawable-mcs",
             "withdrawable-ticket"]
    assert len({look(name) for name in names}) == len(names)
    for names in map(str.split, FAMILIES.values()):
        assert len({look(name).colour for name in names}) == len(names)
    assert look("my-lock") == ("#56b4e9", "*")


def test_points_bounds_and_theory_are_the_files_values(tmp_path):
    rows = (launches("lamport", 100, messages_per_entry=3, messages_expected_min=3,
                     messages_expected_max=3)
            + launches("lamport", 50, ranks=4, oversubscribed=1, messages_expected_max="")
            + launches("raymond", 70) + [row("raymond", 70, rep=2, status="violation")]
            + launches("bare-message", 1, workload="floor", handoff_p50_ns=250)
            + launches("bare-message", 1, workload="floor", handoff_p50_ns=9000, label="tcp"))
    found = charts(tmp_path, rows)
    assert lines(named(found, "Throughput by ranks").panels[0]) == {"lamport": [(2, 100), (4, 50)]}
    assert named(found, "Median hand-off delay by ranks").bounds == [("bare message", 250)]
    marks = named(found, "Messages per entry, against theory").panels[0].curves[0].marks
    assert [(mark.theory, mark.untimed) for mark in marks] == [
        ((3, 3), False), ((0, None), True)]


def test_placements_get_a_line_each(tmp_path):
    rows = [row("cohort", 10 * nodes + each, ranks=nodes * each, nodes=nodes)
            for nodes in (1, 2) for each in (1, 2)]
    assert [lines(chart.panels[0]) for chart in charts(tmp_path, rows)
            if chart.title == "Throughput by ranks"] == [
        {"cohort": [(1, 11), (2, 21)]}, {"cohort": [(2, 12), (4, 22)]}]


def test_strategies_are_drawn_against_each_kind_of_contention(tmp_path):
    by_locks, by_zipf = [chart for chart in charts(tmp_path, list(transfers()))
                         if chart.title.startswith("Deadlock strategies")]
    assert lines(by_locks.panels[0])["timeout"] == [(4, 20000), (16, 50000), (64, 80000)]
    assert by_locks.x.descending
    assert lines(by_zipf.panels[0])["order"] == [(0, 1e5), (1, 1e5)]


@pytest.mark.parametrize("speeds", [(0, 0), (0, 1e-3), (0, 1e9), (1e-9, 1e15)])
def test_any_values_can_be_drawn(tmp_path, speeds):
    rows = [row("cohort", speed, ranks=ranks) for ranks, speed in enumerate(speeds, start=1)]
    assert len(report(tmp_path, rows, figures=1).figures) == 1


def test_text_stays_text(tmp_path):
    label = '$\\frac{ <b>&amp; style="x" 1.23456 日本 $\x1b'
    result = report(tmp_path, [row("../<i>$x^$", 5, label=label, mpi_settings="'=1+1")], figures=1)
    shown = words(result.directory / "figures" / result.figures[0])
    assert "../<i>$x^$" in shown and any(label[:-1] in text for text in shown)
    assert "\x1b" not in result.out
    assert result.summary[0]["mpi_settings"] == "'=1+1"


def inches(path):
    return float(ElementTree.parse(path).getroot().get("width").removesuffix("pt")) / 72


def test_figures_are_listed_and_chosen_by_name(tmp_path):
    rows = list(study(FEW, (2, 4)))
    names = report(tmp_path, rows, "--list-figures").out.split()
    assert names[:2] == ["recommendation", "throughput-loop-hold-1us"] and len(names) == 10
    assert not (tmp_path / "report").exists()
    assert report(tmp_path, rows, "--figures", "Fairness,*-tails-*", "--figures",
                  f"figures/{names[1]}.pdf").figures == [
        "fairness-loop-hold-1us.svg", "latency-tails-loop-hold-1us-4-ranks.svg", names[1] + ".svg"]
    assert "no figure is named 'speed'; these results have the kinds recommendation" in refusal(
        tmp_path, rows, "--figures", "speed")


def test_a_kind_does_not_choose_the_kinds_that_start_like_it(tmp_path):
    rows = list(study(FEW, (2, 4), nodes=2))
    assert report(tmp_path, rows, "--list-figures", "--figures", "messages").out.split() == [
        "messages-loop-hold-1us"]


@pytest.mark.parametrize("width, expected", [("8.5cm", 3.346), ("505.89pt", 7)])
def test_a_figure_for_a_paper_has_its_width_and_no_title_or_remarks(tmp_path, width, expected):
    rows = list(study(FEW, (2, 4), source="simulated"))
    result = report(tmp_path, rows, "--figures", "recommendation,throughput,ranking,messages",
                    "--width", width, "--bare")
    paths = [result.directory / "figures" / name for name in result.figures]
    assert [inches(path) for path in paths] == [pytest.approx(expected, abs=0.002)] * 4
    for path in paths:
        shown = " ".join(words(path))
        assert "lamport" in shown and "8.5px" in path.read_text()
        assert not any(text in shown for text in ("by ranks", "against", "Medians", "not measured"))
    assert "Throughput by ranks: loop, hold 1 µs · simulated. Simulated, not meas" in result.page


def test_one_sided_access_has_plots_and_strategies_of_its_own(tmp_path):
    def bank(access, **cells):
        return list(study(FEW, (2, 4), workload="bank", params=access, workload_params=access,
                          **cells))

    rows = bank("") + bank("access=messages", seed=2) + bank("access=rma") + list(transfers())
    rows += [{**each, **{name: each[name] + " access=rma" for name in PARAMS}}
             for each in transfers()]
    result = report(tmp_path, rows, "--figures", "throughput-bank")
    assert result.figures == ["throughput-bank-hold-1us-access-rma.svg",
                              "throughput-bank-hold-1us.svg"]
    assert "bank, hold 1 µs, access=rma · measured" in words(
        result.directory / "figures" / result.figures[0])
    assert {(each["workload_params"], each["launches"]) for each in result.summary
            if each["workload"] == "bank"} == {("", "12"), ("access=rma", "6")}
    assert result.out.count("central: transfer, hold 1 µs") == 2
