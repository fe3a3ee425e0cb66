"""--trace: the first events of a simulated run, in the driver's format."""
import json
from collections import Counter

import pytest
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator


@pytest.fixture
def traced(tmp_path):
    def launch(arguments, **options):
        (row, *_) = sim(arguments, "--trace", tmp_path / "run.json", **options).rows
        trace = json.loads((tmp_path / "run.json").read_text())
        assert trace["otherData"]["source"] == "simulated"
        return row, [event for event in trace["traceEvents"] if event["ph"] == "X"]
    return launch


def of_kind(events, kind):
    return [event for event in events if event["cat"] == kind]


@pytest.mark.parametrize("lock", ["maekawa", "bakery", "cohort --ranks-per-node 2"])
def test_the_trace_agrees_with_the_row_and_does_not_change_it(traced, lock):
    arguments = f"--algo {lock} --ranks 4 --time 100us --reps 2"
    row, events = traced(arguments)
    assert {**row, "time": ""} == {**sim(arguments).rows[0], "time": ""}
    holds = sorted((event["ts"], event["ts"] + event["dur"]) for event in of_kind(events, "hold"))
    assert len(holds) == len(of_kind(events, "wait")) == int(row["entries"])
    assert all(end <= start for (_, end), (start, _) in zip(holds, holds[1:]))

    sent = {event["args"]["id"]: event for event in of_kind(events, "send")}
    assert Counter(event["args"]["id"] for event in of_kind(events, "receive")) == Counter(
        sent.keys())
    for received in of_kind(events, "receive"):
        send = sent[received["args"]["id"]]
        assert (send["pid"], send["args"]["peer"], send["name"]) == (
            received["args"]["peer"], received["pid"], received["name"])
        assert send["ts"] <= received["ts"]
    to_others = sum(event["pid"] != event["args"]["peer"] for event in sent.values())
    assert to_others == round(float(row["messages_per_entry"]) * len(holds))


def test_payloads_and_messages_to_oneself_are_there(traced):
    _, events = traced("--algo maekawa --ranks 3 --time 10us --warmup 0")
    assert {"name": "vote", "pid": 0, "peer": 0, "payload": "t=1"} in [
        {"name": event["name"], "pid": event["pid"], "peer": event["args"]["peer"],
         "payload": event["args"].get("payload")} for event in of_kind(events, "send")]


def test_the_limit_ends_the_trace_for_all_ranks_at_once(traced):
    _, events = traced("--algo lamport --ranks 8 --trace-events 50")
    assert len(events) == 50
    last = max(event["ts"] for event in events)
    assert {round(event["ts"] + event["dur"], 3) for event in of_kind(events, "wait")} == {last}


def test_a_run_that_stalls_leaves_its_trace(traced):
    row, events = traced("--algo token-ring --param pause=3600s --ranks 4 --workload skewed",
                         status=1)
    assert row["status"] == "timeout"
    assert len(of_kind(events, "wait")) > len(of_kind(events, "hold"))


def test_a_trace_takes_one_configuration_and_replaces_nothing(tmp_path):
    file = tmp_path / "run.json"
    assert "the options make 2" in refusal("--algo central --ranks 2,3 --trace", file)
    assert "cannot write" in refusal("--algo central --trace", file, "--output", tmp_path)
    assert sim("--algo armci --trace", file).rows[0]["status"] == "unsupported"
    sim("--algo central --dry-run --trace", file)
    assert not file.exists()
    file.write_text("mine")
    assert "exists" in refusal("--algo central --trace", file)
    assert file.read_text() == "mine"
    sim("--algo central --ranks 2 --time 10us --force --trace", file)
    assert json.loads(file.read_text())["otherData"]["algorithm"] == "central"
