"""Space-time diagrams of traces and counterexamples."""
import itertools
import json
import math
import re

import pytest

from report_rows import write
from report_runs import refusal, report  # First: it skips these tests without pandas.
from dmutex.report.canvas import use_style
from dmutex.report.spacetime import draw_timeline
from dmutex.report.traces import read_timeline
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
    events = read_timeline(tmp_path / "bug", 100).events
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
    assert ("9: rank 1" in words) == (width != 3.3)
    assert all(0 <= box.x0 and box.x1 <= (width or 10.55) and box.y0 >= 0 for _, box in drawn)
    inner = [(text, box.padded(-0.015)) for text, box in drawn]
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(inner, 2)
            if one.overlaps(other)] == []


def test_a_long_counterexample_shows_its_end(tmp_path, run):
    bug = found(run, tmp_path, "--algo dijkstra --ranks 2 --requests 10 --bypass 9")
    timeline = read_timeline(bug, 20)
    assert timeline.events[timeline.shown[-1]].kind == "hold" and len(timeline.shown) == 20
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
    events = read_timeline(write(tmp_path / "bug", COUNTEREXAMPLE), 100).events
    assert [event[:4] for event in events if event.kind in ("wait", "hold")] == [
        (1, 0, "wait", 3), (3, 0, "hold", 6), (7, 1, "hold", math.inf)]


@pytest.mark.parametrize("content, message", [
    (trace()[:-9], ":1: not valid JSON"), ('{"traceEvents": []}', "lacks the field 'otherData'"),
    (trace(pid=5), "rank '5' is not from 0 to 1"), (trace(ts="soon"), "'soon'"),
    (trace(0), "holds no events"),
    (COUNTEREXAMPLE.replace("example 1", "example 2"), ":1: format '2' is unknown"),
    (COUNTEREXAMPLE.replace("timer", "nap"), ":11: unknown action 'nap'"),
    (COUNTEREXAMPLE.replace("ranks 2", "ranks 1"), ":7: rank '1' is not from 0 to 0"),
    (COUNTEREXAMPLE + "state 7 2 token\n", ":15: rank '2' is not from 0 to 1"),
    (COUNTEREXAMPLE + "payload 7\n", ":15: expected 'payload ID WORDS'")],
    ids=range(10))
def test_a_damaged_trace_is_refused(tmp_path, content, message):
    assert message in refusal(tmp_path, write(tmp_path / "bad", content))
