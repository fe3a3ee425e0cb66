"""--reads and tables of locks in the simulator."""
import json
from collections import Counter

import pytest

from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator


def test_every_lock_serves_readers_and_writers():
    rows = sim("--algo all --param k=1 --reads 0.8 --ranks 4 --time 300us").rows
    for row in rows:
        assert row["status"] == "ok" and "messages:" not in row["note"], row
        assert int(row["read_entries"]) + int(row["write_entries"]) == int(row["entries"])
        assert row["readers"] == "overlap" or row["max_concurrent"] == "1"


@pytest.mark.parametrize("load", ["--hold 0", "--workload rate --rate 100"])
def test_the_control_is_caught_however_rare_the_writes(load):
    rows = sim(f"--algo none --reads 0.99,1 --ranks 3 --time 20us {load}", status=1).rows
    assert all("untimed entries found the lock taken" in row["note"] for row in rows)
    assert len(rows) == 2 and "no writes:" in rows[1]["note"]


def test_locks_and_modes_are_drawn_as_asked(tmp_path):
    path = tmp_path / "trace.json"
    row, = sim("--algo central --workload rate --rate 100000 --time 20ms --ranks 4 --resources 3 "
               "--param zipf=1 --reads 0.9 --trace-events 100000 --trace", path).rows
    events = json.loads(path.read_text())["traceEvents"]
    modes = Counter(event["args"].get("mode") for event in events if event.get("cat") == "hold")
    assert modes == {"shared": int(row["read_entries"]), None: int(row["write_entries"])}
    assert modes["shared"] / int(row["entries"]) == pytest.approx(0.9, abs=0.03)
    locks = Counter(event["args"]["lock"] for event in events if event.get("cat") == "hold")
    assert [locks[lock] / int(row["entries"]) for lock in range(3)] == pytest.approx(
        [6 / 11, 3 / 11, 2 / 11], abs=0.04)


def test_a_table_sustains_a_rate_that_one_lock_cannot():
    one, even, skewed = sim("--algo mcs-rma --workload rate --rate 15000 --hold 100us --ranks 8 "
                            "--resources 1,64 --param zipf=0,4").rows
    assert "150% of the lock's time" in one["note"] and "overloaded" not in even["note"]
    assert "139% of the lock's time" in skewed["note"]


def test_reads_are_not_added_to_a_file_that_cannot_show_them(tmp_path):
    path = tmp_path / "old.csv"
    header = sim("--algo central --ranks 2 --time 10us").stdout.partition(",read_fraction")[0]
    path.write_text(header + "\n")
    arguments = "--algo central --ranks 2 --time 10us --append --output"
    assert "has no column read_fraction" in refusal(f"--reads 0.5 {arguments}", path)
    assert path.read_text() == header + "\n"
    assert "without 'read_fraction'" in sim(arguments, path).stderr


def test_readers_gain_only_where_they_overlap():
    rows = sim("--algo central,ricart-agrawala,rma-rw,mpi-win-lock,mcs-rma --reads 0,0.5,1 "
               "--ranks 4 --hold 100us --time 5ms").rows
    for writing, mixed, reading in zip(rows[::3], rows[1::3], rows[2::3]):
        inside = 1 if reading["algorithm"] == "mcs-rma" else 4
        assert reading["readers"] == ("exclusive" if inside == 1 else "overlap")
        assert int(reading["max_concurrent"]) == inside
        gain = float(reading["entries_per_s"]) / float(writing["entries_per_s"])
        assert 0.6 * inside < gain < 1.3 * inside
        assert (reading["handoff_p50_ns"] == "") == (inside > 1)
        assert float(mixed["handoff_p50_ns"]) < 50_000 and "few writes:" in mixed["note"]
    assert "model:" in rows[10]["note"] and int(rows[10]["max_bypass"]) <= 1
