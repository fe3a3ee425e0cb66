"""The scripts that make the manual's figures take the report's word on which rows count."""
import importlib

import pytest

from report_rows import launches, row, text
from report_runs import report


@pytest.fixture
def script(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return importlib.import_module


def test_an_overloaded_lock_gives_no_simulated_figure(script, tmp_path):
    def offered(name, served, wait):
        return launches(name, served, spread=0, source="simulated", workload="rate",
                        rate_per_s=2e4, acquire_p50_ns=wait)

    ratios = script("simulated_ratios")
    load = ratios.Load("a light load", "acquire_p50_ns")
    rivals = offered("mcs-p2p", 2e4, 500) + offered("mcs-rma", 1e4, 100)
    rows = report(tmp_path, offered("auto", 2e4, 250) + rivals
                  + offered("mpi-win-lock", 1e4, 9e7)).summary
    assert ratios.comparison(rows, load) == ["0.25", "`mcs-p2p`", "2.00", "overloaded"]
    with pytest.raises(SystemExit, match="auto is not ranked under a light load: .*overloaded"):
        ratios.comparison(report(tmp_path, offered("auto", 1e4, 250) + rivals).summary, load)


def test_a_launch_with_a_refused_row_is_made_again_and_then_given_up(script, monkeypatch):
    faults = {"sound": [{}], "starved once": [{"starved": 1}, {}],
              "overloaded": [{"note": "overloaded: too slow"}] * 2,
              "oversubscribed": [{"oversubscribed": 1}] * 2}

    def launch(name, _):
        rows = [row("auto", 5, label=name, starved=0),
                row("auto", 5, label=name, rep=2, **{"starved": 0, **faults[name].pop(0)})]
        return rows, text(rows)

    module = script("launches")
    monkeypatch.setattr(module, "_launch", launch)
    monkeypatch.setattr(module, "ATTEMPTS", 2)
    with pytest.raises(SystemExit) as refusal:
        module.measure([(name, None) for name in faults])
    assert sorted(line.partition(":")[0] for line in str(refusal.value).splitlines()[1:]) == [
        "overloaded", "oversubscribed"]
    assert not any(faults.values())
