"""Reading runs, counterexamples and traces, and their diagrams for print."""
import itertools
import json
import math
import re

import pytest

from report_rows import write
from report_runs import refusal, report  # First: it skips these tests without pandas.
from dmutex.report.canvas import use_style
from dmutex.report.steps import trace as trace_file
from dmutex.report.steps.diagram import draw_timeline
from dmutex.report.steps.reading import read_run
from dmutex.report.steps.run import Standing
from dmutex.report.steps.timeline import timeline as timeline_of
from matplotlib.backends.backend_agg import FigureCanvasAgg

COUNTEREXAMPLE = """\
dmutex-counterexample 1
algorithm lamport
ranks 2
failure two ranks hold the lock
choices 1 2 3
event 1 0 request
event 1 0 send 1 REQUEST 7
event 2 1 receive 0 REQUEST 7
event 2 1 send 0 REPLY 8
event 3 0 enter
event 4 1 timer
event 5 1 note something $odd$
event 6 0 release
event 7 1 enter
"""


def trace(rounds=1, **changes):
    events = [{"ph": "M", "pid": 0, "name": "process_name"}]
    for index in range(rounds):
        def event(kind, rank, start, length, **more):
            return {"ph": "X", "cat": kind, "pid": rank, "ts": 1e9 + 10 * index + start,
                    "dur": length, "name": "TOKEN", **more, **changes}
        events += [event("hold", 1, 3, 2), event("wait", 1, 0, 3),
                   event("send", 0, 1, 0, args={"peer": 1, "id": index}),
                   event("receive", 1, 2, 0, args={"peer": 0, "id": index}),
                   event("receive", 0, 4, 0, args={"peer": 1, "id": f"lost{index}"})]
    return json.dumps({"traceEvents": events, "otherData": {
        "dmutex": "1", "algorithm": "raymond", "workload": "loop", "ranks": 2,
        "oversubscribed": 1}})


def read_timeline(path, most):
    return timeline_of(path, read_run(path), most)


def scenario_run(step=None, **changes):
    return json.dumps({"format": "dmutex-run", "version": 1, "ranks": 2,
                       "steps": [{"events": [], **(step or {})}], **changes})


def drawing(result):
    [name] = result.figures
    return (result.directory / "figures" / name).read_text(encoding="utf-8")


def test_a_long_trace_shows_its_first_events(tmp_path):
    svg = drawing(report(tmp_path, write(tmp_path / "any.name", trace(100)), "--events", "12"))
    for text in ("raymond", "TOKEN", "rank 1", "Oversubscribed", "The first 12 of 500 events",
                 "other end not shown"):
        assert text in svg


def test_a_counterexample_in_a_directory_is_drawn(tmp_path):
    write(tmp_path / "found" / "bug", COUNTEREXAMPLE)
    svg = drawing(report(tmp_path, tmp_path / "found"))
    for text in ("two ranks hold the lock", "REPLY", "timer", "(1) rank 1: something $odd$"):
        assert text in svg


def test_the_checkers_own_counterexample_is_drawn(tmp_path, run):
    run("dmutex-check", "--algo", "lamport", "--ranks", "2", "--reorder", "--output",
        tmp_path / "bug", status=1)
    assert "Counterexample for lamport" in drawing(report(tmp_path, tmp_path / "bug"))
    events = read_timeline(tmp_path / "bug", 100).items
    assert sorted((event.rank, event.end) for event in events if event.kind == "hold") == [
        (0, math.inf), (1, math.inf)]


def words_drawn(path, width):
    """Each text with its box in inches."""
    timeline = read_timeline(path, 80)
    timeline.width, timeline.bare = width, bool(width)
    use_style()
    figure = draw_timeline(timeline).figure
    renderer = FigureCanvasAgg(figure).get_renderer()
    return [(text.get_text(),
             text.get_window_extent(renderer).transformed(figure.dpi_scale_trans.inverted()))
            for text in figure.texts + list(figure.axes[0].texts) if text.get_text()]


def found(run, folder, arguments):
    run("dmutex-check", *arguments.split(), "--output", folder / "bug", status=1)
    return folder / "bug"


@pytest.mark.parametrize("width", [None, 3.3, 6.5])
def test_a_diagram_shows_why_it_fails_at_any_width(tmp_path, run, width):
    drawn = words_drawn(found(run, tmp_path, "--algo maekawa --reorder"), width)
    words = re.sub(r"\s+", " ", " ".join(text for text, _ in drawn))
    for text in ("Step 9: vote(t=3) overtook failed on the channel from rank 0 to rank 1.",
                 "still in flight", "At the end", "failed at=[0 1]", "rank 2: quorum=[1 2]"):
        assert text in words
    assert words.count("vote(t=1)") == 2  # One of them is rank 0's vote for itself.
    assert all(0 <= box.x0 and box.x1 <= (width or 10.55) and box.y0 >= 0 for _, box in drawn)
    inner = [(text, box.padded(-0.015)) for text, box in drawn]
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(inner, 2)
            if one.overlaps(other)] == []


def test_a_long_counterexample_shows_its_end(tmp_path, run):
    bug = found(run, tmp_path, "--algo dijkstra --ranks 2 --requests 10 --bypass 9")
    timeline = read_timeline(bug, 20)
    assert timeline.items[timeline.shown[-1]].kind == "hold" and len(timeline.shown) == 20
    assert "The last 20 of" in timeline.notes[0]
    bars = draw_timeline(timeline).figure.axes[0].collections[1].get_segments()
    assert sorted({bar[0][1] for bar in bars}) == [0, 1]  # Rank 1 began to wait long before.


@pytest.mark.parametrize("name, texts", [
    ("format1.counterexample", ["Counterexample for lamport", "channels may reorder", ">ack<"]),
    ("format1.trace.json", ["ricart-agrawala in space and time", ">reply<"])])
def test_what_the_first_release_wrote_is_drawn(tmp_path, root, name, texts):
    svg = drawing(report(tmp_path, root / "tests/check" / name))
    assert [text for text in texts if text not in svg] == []


def test_a_simulated_trace_is_drawn_and_labelled(tmp_path, run, build):
    if not (build / "bin/dmutex-sim").exists():
        pytest.skip("dmutex-sim was not built")
    run("dmutex-sim", *"--algo maekawa --ranks 3 --time 100us --warmup 0 --trace".split(),
        tmp_path / "run.json")
    svg = drawing(report(tmp_path, tmp_path / "run.json", "--events", "40"))
    assert "Simulated" in svg and "vote(t=1)" in svg


def test_requests_and_entries_become_intervals(tmp_path):
    events = read_timeline(write(tmp_path / "bug", COUNTEREXAMPLE), 100).items
    assert [(*event[:3], event.end) for event in events if event.kind in ("wait", "hold")] == [
        (1, 0, "wait", 3), (3, 0, "hold", 6), (7, 1, "hold", math.inf)]


def standings(run):
    return {rank: standing for step in run.steps for rank, standing in step.ranks.items()}


def test_a_trace_keeps_each_ranks_order_when_no_time_passes(tmp_path):
    run = read_run(write(tmp_path / "trace", trace(2, ts=5, dur=0).replace('"wait"', '"other"')))
    assert [event.kind for step in run.steps for event in step.events if not event.id] == [
        "enter", "release", "enter", "release"]
    assert standings(run) == {1: Standing()}


def test_a_trace_beyond_the_limit_is_cut_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(trace_file, "MOST_EVENTS", 10)
    result = report(tmp_path, write(tmp_path / "trace", trace(3)), "--events", "5")
    assert '"events_left_out":5' in result.page and "first 5 of 15 events" in drawing(result)


@pytest.mark.parametrize("notes, expected", [
    (["0 note as a reader"], {0: Standing(awaits=(0,), reader=True)}),
    (["0 note cancels its request"], {0: Standing()}),
    (["0 request", "0 enter"], {0: Standing(holds=(0,), awaits=(0,))}),
    (["0 enter", "0 note asks for lock 2", "0 note is told that it is the victim"],
     {0: Standing(holds=(0,))}),
    (["1 enter", "0 note CRASHES", "1 note is rank 0 from now on"],
     {0: Standing(holds=(0,)), 1: Standing(dead=True)})])
def test_the_notes_of_a_released_counterexample_say_who_waits(tmp_path, notes, expected):
    text = "dmutex-counterexample 1\nranks 2\n" + "".join(
        f"event 1 {words}\n" for words in ["0 request", *notes])
    assert standings(read_run(write(tmp_path / "bug", text))) == expected


def test_one_run_can_become_one_file_but_replaces_no_other(tmp_path):
    bug, page = write(tmp_path / "bug", COUNTEREXAMPLE), tmp_path / "talk" / "bug.html"
    for _ in range(2):
        assert f"wrote {page}\n" in report(tmp_path, bug, "--output", page).err
    assert list(page.parent.iterdir()) == [page] and 'id="slide"' in page.read_text("utf-8")
    page.write_text("my notes")
    assert "would be lost" in refusal(tmp_path, bug, "--output", page)
    assert page.read_text() == "my notes"


def test_several_runs_get_a_page_each_and_the_next_report_clears_them(tmp_path, root):
    write(tmp_path / "runs" / "bug", COUNTEREXAMPLE)
    write(tmp_path / "runs" / "ring", (root / "tests/report/format1.run").read_bytes())
    result = report(tmp_path, tmp_path / "runs", "--formats", "none")
    assert result.figures == ["space-time-bug.html", "space-time-ring.html"]
    assert all(f'href="figures/{name}"' in result.page for name in result.figures)
    assert report(tmp_path, tmp_path / "runs" / "bug").figures == ["space-time-bug.svg"]


def test_a_scenario_that_was_not_played_is_refused_with_the_command(tmp_path):
    assert "dmutex-check --scenario" in refusal(
        tmp_path, write(tmp_path / "ring.scenario", "algorithm token-ring\n"))


@pytest.mark.parametrize("content, message", [
    (trace()[:-9], ":1: not valid JSON"), ('{"traceEvents": []}', "lacks the field 'otherData'"),
    (trace(pid=5), "rank '5' is not from 0 to 1"), (trace(ts="soon"), "'soon'"),
    (trace(0), "holds no events"),
    (COUNTEREXAMPLE.replace("example 1", "example 2"), ":1: format '2' is unknown"),
    (COUNTEREXAMPLE.replace("timer", "nap"), ":11: unknown action 'nap'"),
    (COUNTEREXAMPLE.replace("ranks 2", "ranks 1"), ":7: rank '1' is not from 0 to 0"),
    (COUNTEREXAMPLE + "state 7 2 token\n", ":15: rank '2' is not from 0 to 1"),
    (COUNTEREXAMPLE + "payload 7\n", ":15: expected 'payload ID WORDS'"),
    (COUNTEREXAMPLE + "event 99999999999 0 timer\n", ":15: step '99999999999' is not from 0"),
    (COUNTEREXAMPLE + 'run {"format":\n', "the `run` lines are not valid JSON"),
    (scenario_run(version=2), "not a run of dmutex-check: version '2' is unknown"),
    (scenario_run(steps=[]), "it has no steps"),
    (scenario_run({"events": [{"kind": "send", "rank": 0}]}), "lacks the field 'peer'"),
    (scenario_run({"ranks": {"0": {"links": [{"to": 2, "kind": "ring"}]}}}), "rank '2' is not"),
    (scenario_run(violation={"kind": "deadlock", "step": 1}), "step '1' is not from 0 to 0")],
    ids=range(17))
def test_a_damaged_trace_is_refused(tmp_path, content, message):
    assert message in refusal(tmp_path, write(tmp_path / "bad", content))
