"""What the report says of the profiles before and after a change."""
import pytest

from profile_folders import profile, row
from report_runs import refusal, report


def runs(folder, times, wait=300, epochs=1000, locks=None, **facts):
    """A profile for each run time, in milliseconds."""
    for index, time in enumerate(times):
        rows = [row(rank, wait=min(wait, time / 2), hold=time / 10, epochs=epochs, **(locks or {}))
                for rank in (0, 1)]
        profile(folder / str(index), rows, run=time, **facts)
    return folder


AUTO = {"lock_asked": "auto", "locks": {"served_by": "auto"}}
PORT = {"kind": "dmutex", "served_by": "auto"}


@pytest.mark.parametrize("before, after, facts, verdict, said", [
    ([1000], [500], AUTO, "improvement", "The change helped: the run is 2.00× as fast"),
    ([1000], [500], {"command": "./ported 1000"}, "improvement", "So few runs"),
    ([1000], [1500], {"wait": 10}, "regression", "did not help: the run takes 1.50× as long"),
    ([1000], [1500], {"wait": 10}, "regression", "wait less for locks, but the run is no shorter"),
    ([1000], [900], {"wait": 1}, "inconclusive", "do not show that the change helped"),
    ([60], [30], {}, "inconclusive", "Runs this short"),
    ([1000, 400], [500], {}, "inconclusive", "fewer than 3 a side"),
    ([1000, 1010, 990], [900, 890, 905], {}, "improvement", "medians of 3 and 3 runs"),
    ([1000, 1010, 990], [995, 1020, 1005], {}, "unchanged", "takes as long as before"),
    ([1000, 1500, 600], [700, 1400, 500], {}, "inconclusive", "among themselves"),
    ([1000], [500], {"status": "running"}, "incomparable", "after is incomplete"),
    ([1000], [500], {"ranks": 4}, "incomparable", "after had 4 ranks on 1 host"),
    ([1000], [500], {"oversubscribed": 1}, "incomparable", "ranks outnumber cores"),
    ([1000], [500], {"lock_asked": "none"}, "incomparable", "excludes nobody"),
    ([1000], [500], {"lock_asked": "auto", "locks": {"not_served_because": "it is dynamic"}},
     "incomparable", "It is dynamic."),
    ([1000], [500], {"command": "./table 500", "epochs": 500}, "incomparable", "commands differ"),
    ([1000], [1000], {"epochs": 3000}, "incomparable", "2k before, and 6k after"),
    ([1000], [500], {"epochs": 500}, "improvement", "check that they did the same work"),
    ([1000], [500], {"command": "./table 9"}, "improvement", "arguments differ"),
    ([1000], [500], {"cpu_wait_ns": 300e6}, "incomparable", "after were short of CPU"),
    ([1000], [500], {"command": "./ported", "epochs": 9}, "improvement", "did the same work"),
    ([1000], [2000], {"command": "./table dmutex", "epochs": 9, "locks": PORT}, "regression",
     "2.00× as long"),
    ([1000], [1000], {"epochs": 3000, "locks": {"kind": "spin"}}, "inconclusive", "do not show")])
def test_the_verdict(tmp_path, before, after, facts, verdict, said):
    result = report(tmp_path, runs(tmp_path / "before", before),
                    runs(tmp_path / "after", after, **facts))
    assert [each["verdict"] for each in result.table("comparison.csv")] == [verdict]
    assert said in result.out[:result.out.index("BEFORE AND AFTER")] and said in result.page
    assert ("The change helped" in result.out) == (verdict == "improvement")


@pytest.mark.parametrize("fastest, trip, local, verdict", [
    (20_000, 15_000, "ticket", "incomparable"), (20_000, 15_000, "none", "improvement"),
    (100, 500, "none", "incomparable"), (100, 500, "ticket", "improvement"),
    (20_000, 500, "ticket", "improvement")])
def test_no_verdict_if_only_one_side_had_shared_memory(tmp_path, fastest, trip, local, verdict):
    chosen = f"local={local} global=mcs: a reason"
    result = report(
        tmp_path, runs(tmp_path / "before", [1000], locks={"wait_histogram": f"{fastest}=1000"},
                       near_trip_ns=trip),
        runs(tmp_path / "after", [500], locks={**PORT, "chosen": chosen}, near_trip_ns=trip))
    assert [each["verdict"] for each in result.table("comparison.csv")] == [verdict]
    assert f"auto ran as {chosen}" in result.out
    assert ("group=1" in result.out) == (verdict == "incomparable")


def test_only_a_slower_run_against_a_baseline_fails(tmp_path):
    fast, slow = runs(tmp_path / "fast", [500]), runs(tmp_path / "slow", [1000])
    assert "did not help" in report(tmp_path, slow, "--baseline", fast, status=1).out
    assert "helped" in report(tmp_path, fast, "--baseline", slow).out


def test_a_killed_repetition_is_left_out_and_named(tmp_path):
    profile(tmp_path / "after" / "killed", [row(0)], run=1, status="running")
    out = report(tmp_path, runs(tmp_path / "before", [1000]), runs(tmp_path / "after", [1000])).out
    assert "took 1 s in" in out and "and 1 s in" in out and "after/killed: Incomplete" in out


def test_what_is_no_pair_is_refused(tmp_path):
    one, other = runs(tmp_path / "all/one", [500]), runs(tmp_path / "all/other", [500], **AUTO)
    assert "no repetitions of one run" in refusal(tmp_path, tmp_path / "all")
    assert "compared with itself" in refusal(tmp_path, one, one / "0")
    assert "3 paths were given" in refusal(tmp_path, one, other, other)
