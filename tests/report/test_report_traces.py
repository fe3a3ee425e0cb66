"""Space-time diagrams of traces and counterexamples."""
import json
import math

import pytest

from report_rows import write
from report_runs import refusal, report  # First: it skips these tests without pandas.
from dmutex.report.traces import read_timeline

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
                 "other end is not in the picture"):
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
    (COUNTEREXAMPLE.replace("ranks 2", "ranks 1"), ":7: rank '1' is not from 0 to 0")],
    ids=range(8))
def test_a_damaged_trace_is_refused(tmp_path, content, message):
    assert message in refusal(tmp_path, write(tmp_path / "bad", content))
