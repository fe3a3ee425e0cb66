"""What the report says of one profile."""
import csv
import random
import re
import shlex

import numpy as np
import pytest

from profile_folders import MS, call, lock_all, profile, row
from report_rows import launches
from report_runs import refusal, report

from dmutex.report.profile import blame, folder, workload

BUSY = [row(0, wait=300, hold=100, gap=500), row(1, wait=100, hold=400, gap=400),
        row(1, target=1, wait=20, hold=1, mode="shared", site="table.c:30")]
OLD = {"mpi_ns": ""}


def answer(tmp_path, rows, *arguments, **facts):
    return report(tmp_path, profile(tmp_path / "run", rows, **facts), *arguments)


def test_it_opens_with_the_share_lost_and_what_costs_most(tmp_path):
    rows = [*BUSY, row(0, site="'=<b>$a$.c:1", hold=5, function="__table_MOD_insert")]
    result = report(tmp_path, profile(tmp_path / "run", rows), figures=1)
    opening = result.out[:result.out.index("WHAT COSTS MOST")]
    for fact in ("21% of the run is lost to locks", "4,000 epochs", "rank 0 the most: 30%",
                 "window 1 target 0, with 95%", "table.c:21 (exclusive), with 95%",
                 "about 95% of the wait was behind"):
        assert fact in opening and fact in result.page
    assert re.search(r"\n +0 +· +30%\n +1 +10% +·\n", result.out)
    assert "=<b>$a$.c:1 (insert)" in result.out
    assert result.figures == ["who-waits-for-whom.svg"] and "warning" not in result.err
    assert "=&lt;b&gt;$a$.c:1" in result.page and result.summary[-1]["site"] == "'=<b>$a$.c:1"
    assert [float(each["share_lost"]) for each in result.summary] == [0.2, 0.01, 0]


@pytest.mark.parametrize("rows, facts, said", [
    ([], {}, "Locks do not matter in this run: it took none"),
    ([row(0, wait=10, hold=5)], {}, "Locks do not matter in this run: 0.5%"),
    ([row(0, wait=10, hold=900)], {}, "46% of the run inside epochs"),
    ([row(7, wait=900)], {"ranks": 100}, "0.9% of the run is lost to locks, but 90% on rank 7"),
    ([row(0, wait=800), row(1)], {"threads": 4}, "10% of the run is lost"),
    ([row(0)], {"threads": 1}, "rank 1 took locks, but profile.csv has no row"),
    ([row(0, epochs=0, failures=9, failed_wait_ns=400 * MS)], {}, "20% of the run is lost"),
    ([row(0, wait=400, locking="lazy")], {}, "includes the epoch's first transfer"),
    ([row(0, wait=1)], OLD, "cannot tell whether locks matter"),
    ([lock_all(0, via="ARMCI-MPI", locking="nocheck")], OLD, "Waits in ARMCI-MPI are not seen"),
    ([row(0, wait=200, via="OpenCoarrays")], OLD, "At least 10% of the run is lost"),
    ([row(0, wait=1)], {"calls": [call(1, 900)]},
     "<0.1% of the run is lost to the locks that were seen, and 45% is unexplained"),
    (BUSY, {"calls": [call(1, 200)]},
     "10% of the run in MPI_Recv, halo.c:7, called from main.c:3, on rank 1"),
    ([], {"mpi_ns": 400 * MS}, "40% is unexplained"),
    ([], {"calls": [call(1, 900, "collective")]}, "Locks do not matter"),
    ([row(1, hold=900, bytes=500 * MS)], {"calls": [call(1, 900, "transfer")]},
     "Locks do not matter"),
    ([row(1, hold=900, bytes=8000)], {"calls": [call(1, 900, "transfer")]}, "45% is unexplained"),
    ([], {"cpu_ns": 400 * MS, "status": "exited"}, "asleep for 60% of the run"),
    (BUSY, {"cpu_wait_ns": 810 * MS}, "lost to locks, but ranks were short of CPU"),
    (BUSY, {"cpu_wait_ns": 810 * MS}, "Short of CPU: rank 0 got 19% of a core"),
    ([row(0, wait=900, kind="spin", called_from="a.c:1 < b.c:2")], {},
     "table.c:21 (exclusive), called from a.c:1 < b.c:2, with 100%"),
    ([row(0, wait=900, kind="hand-over")], {}, "100% of the wait was behind another rank's hold"),
    ([row(0, wait=900, kind="file-pointer")], {}, "calls that use a shared file pointer"),
    ([row(0, chosen="local=x global=none: y")], {"ranks": 1, "status": "exited"},
     "auto ran as local=x global=none: y."),
    ([row(0, wait=1, via="mpi4py")], {}, "Locks do not matter"),
    ([row(0, wait=1)], {"status": "aborted"}, "ranks 0, 1 called MPI_Abort"),
    (BUSY, {"oversubscribed": 1}, "Oversubscribed: there were more ranks than cores"),
    (BUSY, {"lock_asked": "None"}, "none excludes nobody"),
    ([row(0, wait=200, served_by="auto"), row(0, window=2, not_served_because="it is dynamic")],
     {"lock_asked": "auto"}, "Not served by auto: window 2, with 50% of the epochs. It is dyn")])
def test_the_answer(tmp_path, rows, facts, said):
    out = answer(tmp_path, rows, **facts).out
    assert said in out[:(out + "WHAT COSTS").index("WHAT COSTS")]
    assert not ("Waits in" in out and "Another lock" in out)
    assert ("do not matter" in out) == ("do not matter" in said or "inside epochs" in said)


def over_tcp(wait, fastest, **others):
    """1,000 epochs of rank 1 on rank 0, with a get and a put each; a round trip takes 150 µs."""
    return row(1, **{"wait": wait, "hold": 150, "transfer_ns": 150 * MS, "completions": 1000,
                     "bytes": 16_000, "locking": "lazy",
                     "wait_histogram": f"{fastest}=1 {wait * 1000}=999", **others})


@pytest.mark.parametrize("rows, facts, said, unsaid", [
    ([over_tcp(300, 200_000)], {}, ["7.5% of the run is lost", "would save about 7.5% of the run",
                                    "round trips take another 15%", "likely to be slower"],
     "Another lock"),
    ([over_tcp(800, 700_000, locking="eager")], {}, ["Another lock may lower that"], "slower"),
    ([row(1, wait=200, epochs=10**6, wait_histogram="150=1000000")], {},
     ["already a few atomics"], "Another lock"),
    ([over_tcp(800, 200_000, epochs=200, wait_histogram="200000=1 4000000=199")],
     {"absences": 200, "absent_ns": 990 * MS},
     ["home, rank 0, which computes without calling MPI", "MPI_Iprobe"], "Another lock"),
    ([over_tcp(800, 200_000)], {"absences": 1, "absent_ns": 500 * MS}, [], "home"),
    ([over_tcp(800, 200_000), row(0, hold=900)], {"absences": 1000, "absent_ns": 990 * MS},
     ["behind another rank's hold"], "home")])
def test_the_advice_follows_the_cause(tmp_path, rows, facts, said, unsaid):
    out = answer(tmp_path, rows, near_trip_ns=100_000, **facts).out
    advice = out[:out.index("WHAT COSTS")]
    assert [each for each in said if each not in advice] == [] and unsaid not in advice


def moving(**others):
    return row(1, **{"wait": 10, "hold": 400, "transfer_ns": 300 * MS, "bytes": 56_000, **others})


@pytest.mark.parametrize("rows, said", [
    ([moving(), row(0, window=2, hold=900)],
     "Transfers are 75% of the holds on window 1, with 56 bytes an epoch. Those epochs take 20%"),
    ([moving(kind="dmutex", object="dmutex 1", served_by="auto")], "of the holds on dmutex 1"),
    ([over_tcp(300, 200_000)], "Transfers are 100% of the holds"),
    ([moving(transfer_ns=150 * MS)], None),
    ([moving(hold=40, transfer_ns=30 * MS)], None),
    ([moving(bytes=2000 * MS)], None),
    ([moving(bytes=0)], None),
    ([moving(locking="nocheck")], None)])
def test_it_recommends_guarded_data_when_holds_are_mostly_transfers(tmp_path, rows, said):
    result = answer(tmp_path, rows, near_trip_ns=100_000)
    for text in result.out, result.page:
        assert ("Port them to guarded data" in text) == bool(said) and (said or "") in text


def test_a_killed_run_is_read_from_its_parts_and_shows_who_blocks(tmp_path):
    profile(tmp_path / "run", [], ranks=4, run=1)
    rows = [row(0, epochs=0, open_waits=1, open_wait_ns=900 * MS), row(3, wait=1),
            row(1, epochs=0, open_holds=1, open_hold_ns=950 * MS, site="stuck.c:5")]
    profile(tmp_path / "run", rows, ranks=4, parts=[0, 1, 3], status="running")
    (tmp_path / "run/parts/3.profile.csv").rename(tmp_path / "run/parts/3.profile.csv.tmp")
    out = report(tmp_path, tmp_path / "run").out
    assert "45% of the run" in out and "only 2 of 4 ranks" in out and "had not finished" in out
    assert re.search(r"target 0 +rank 0 \(table.c:21\) +900 ms +rank 1 \(stuck.c:5\)", out)


def excludes(one, other):
    return (one["rank"] != other["rank"] and one["object"] == other["object"]
            and "nocheck" not in (one["locking"], other["locking"])
            and "exclusive" in (one["mode"], other["mode"])
            and (one["lock"] == other["lock"] or "" in (one["target"], other["target"])))


def test_blame_is_what_a_sum_over_all_pairs_gives(tmp_path):
    draw = random.Random(1)
    rows = [(lock_all if draw.random() < 0.1 else row)(
        draw.randrange(6), wait=draw.uniform(0, 30), hold=draw.uniform(0, 5), site=f"a.c:{line}",
        locking=draw.choice(["eager", "lazy", "nocheck"]), target_rank=line % 6)
        for line in range(80)]
    for each in rows:
        if each["kind"] == "window":
            window, target = draw.randrange(1, 3), draw.randrange(3)
            each.update(lock=f"window {window} target {target}", object=f"window {window}",
                        target=target, mode=draw.choice(["shared", "exclusive"]))
    holders, homes = np.zeros((6, 6)), np.zeros((6, 6))
    for waiter in rows:
        homes[waiter["rank"], waiter["target_rank"]] += waiter["wait_ns"] / 1e9
        rivals = [other for other in rows if excludes(waiter, other)]
        held = sum(other["hold_ns"] for other in rivals)
        for other in rivals:
            holders[waiter["rank"], other["rank"]] += (
                min(waiter["wait_ns"], held) * other["hold_ns"] / held / 1e9)
    found = blame.Blame(folder.read_profile(profile(tmp_path, rows, ranks=6)))
    assert found.by_holder(6).shares == pytest.approx(holders) and holders.any()
    assert found.by_home(6).shares == pytest.approx(homes)
    assert found.by_holder(3).shares == pytest.approx(holders.reshape(3, 2, 3, 2).sum((1, 3)) / 2)


@pytest.mark.parametrize("times, histogram, behind", [
    ({"wait": 4, "hold": 4}, "3000=900 9000=100", 0.008),  # The lock is nearly always free.
    ({"wait": 4, "hold": 4}, "100=500 8000=500", 0.95),  # Both ask at once, as after a barrier.
    ({"wait": 500, "hold": 450}, "500000=1000", 0.855)])  # It is never free.
def test_a_free_locks_cost_is_not_blamed_on_its_holders(tmp_path, times, histogram, behind):
    rows = [row(rank, wait_histogram=histogram, **times) for rank in (0, 1)]
    found = blame.Blame(folder.read_profile(profile(tmp_path, rows)))
    assert found.behind_holders_ns / (times["wait"] * MS) == pytest.approx([behind] * 2)


def test_hundreds_of_ranks_stay_readable(tmp_path):
    rows = [row(rank, target=100, wait=300, hold=500 if rank == 257 else 1) for rank in range(300)]
    result = report(tmp_path, profile(tmp_path / "run", rows, ranks=300), figures=1)
    assert "rank 257 keeps others waiting most" in result.out and result.out.count("\n") < 60
    picture = (result.directory / "figures/who-waits-for-whom.svg").read_text()
    assert "100-104" in picture and "255-259" in picture and picture.count("<text") < 80


def fitted(tmp_path, rows, **facts):
    return workload.fit(folder.read_profile(profile(tmp_path, rows, **facts)))


def table_of_locks(ranks, locks, zipf):
    """2 µs holds and 10 µs gaps; three quarters are reads."""
    return [row(rank, lock, wait=count / 1000, hold=count * 2 / 1000, gap=count / 100, mode=mode,
                epochs=count, target_rank=lock % ranks, gap_histogram="900=2 7000=5 23000=3")
            for rank in range(ranks) for lock in range(locks)
            for mode, most in (("exclusive", 1000), ("shared", 3000))
            if (count := round(most / (lock + 1) ** zipf))]


@pytest.mark.parametrize("zipf", [0, 0.8, 2])
def test_the_model_finds_the_popularity_of_the_locks(tmp_path, zipf):
    assert fitted(tmp_path, table_of_locks(3, 12, zipf), ranks=3).zipf == zipf


def test_the_model_is_of_the_costliest_window_and_says_where_it_is_off(tmp_path):
    model = fitted(tmp_path, [
        *(row(rank, rank, window=2, wait=50, hold=100, gap=100, gap_histogram="10=99 90000=1")
          for rank in (0, 1)),
        *(row(rank, wait=10, hold=90, gap=200) for rank in (0, 1)),
        row(2, window=3, wait=500), row(2, window=2, wait=900, locking="nocheck")], ranks=3)
    assert (model.name, model.ranks, model.hold_ns, model.thinks_ns) == (
        "window 2", 2, 100_000, [10, 400_000])
    assert [remark[:30] for remark in model.remarks] == [
        "The program locks in bursts, s", "The program's ranks meet at a "]


@pytest.mark.parametrize("gap, facts, mode", [
    (800, {"absent_ns": 900 * MS}, "compute"), (800, {"absent_ns": 150 * MS}, "poll"),
    (5, {}, "compute"), (5, {"calls": [call(0, 4, "polling")]}, "poll"), (800, OLD, "compute")])
def test_the_model_thinks_as_the_locks_home_does(tmp_path, gap, facts, mode):
    model = fitted(tmp_path, [row(rank, hold=100, gap=gap) for rank in (0, 1)], **facts)
    assert all(f"--think-mode {mode} " in each for each in workload.commands(model)[:2])


def test_the_printed_commands_run_and_model_the_program(tmp_path, run, build):
    """The sweep is only made shorter, and the simulation too."""
    if not (build / "bin" / "dmutex-sim").exists():
        pytest.skip("dmutex-sim was not built")
    out = answer(tmp_path, table_of_locks(2, 5, 1)).out
    sweep, sim, last = map(shlex.split, re.findall(r"^ +(dmutex-\w+ .*)", out, re.MULTILINE))
    run(*sweep, "--launches", 1, "--reps", 1, "--time", "5ms", cwd=tmp_path)
    run(*sim, "--reps", 1, "--time", "1ms", cwd=tmp_path)
    assert "auto" in report(tmp_path, *(tmp_path / name for name in last[1:-2])).verdicts
    rows = [each for path in (*tmp_path.glob("model/*.csv"), tmp_path / "model.csv")
            for each in csv.DictReader(path.read_text().splitlines())]
    assert {(each["source"], each["ranks"]) for each in rows} == {
        ("measured", "2"), ("simulated", "2"), ("simulated", "8")}
    assert {each["status"] for each in rows} == {"ok"}
    assert {tuple(each[name] for name in ("hold_ns", "think_ns", "think_dist", "read_fraction",
                                          "resources", "workload_params")) for each in rows} == {
        ("2000", "10000", "exponential", "0.75", "5", "zipf=1")}


@pytest.mark.parametrize("hold, gap, reads", [(0, 0, 1e-9), (5e3, 4e6, 1), (1e-5, 0.3, 0.00005)])
def test_extreme_programs_get_commands_that_are_accepted(tmp_path, run, hold, gap, reads):
    rows = [row(0, hold=hold, gap=gap, epochs=1, mode="shared"),
            row(1, hold=hold, gap=gap, epochs=round(1 / reads))]
    sweep = shlex.split(workload.commands(fitted(tmp_path, rows, run=5e6))[0])
    run("dmutex-bench", "--plan", *sweep[2:-2])


def test_the_sample_of_format_1_is_read(tmp_path, root):
    sample = root / "tests" / "profile" / "format1"
    result = report(tmp_path, sample)
    rows = csv.DictReader((sample / "profile.csv").read_text().splitlines())
    assert sum(int(each["wait_ns"]) for each in result.summary) == sum(
        int(each["wait_ns"]) for each in rows) > 0
    assert "warning" not in result.err
    assert "cannot tell" in result.out and "do not matter" not in result.out


def test_a_spreadsheets_copy_gives_the_same_report(tmp_path):
    clean = answer(tmp_path, BUSY).out
    for name in ("profile.csv", "ranks.csv"):
        path = tmp_path / "run" / name
        header, *lines = path.read_text().replace(",", ";").splitlines()
        lines = [line.replace("exclusive", "Exclusive").replace(";300000000;", ";3,00E+08;")
                 for line in reversed(lines)]
        lines[-1] = lines[-1].replace("window 1", "window\xa01")
        path.write_text("\n\n".join(["My run", header.upper(), *lines, ""]), encoding="utf-16")
    assert report(tmp_path, tmp_path / "run" / "profile.csv").out == clean


@pytest.mark.parametrize("rows, facts, cause", [
    ([row(0, mode="read")], {}, "profile.csv:2: mode is 'read'; expected one of exclusive, shared"),
    ([row(0), row(1, wait_ns="soon")], {}, "profile.csv:3: wait_ns is 'soon', which is not a num"),
    ([row(0, wait_ns="")], {}, "wait_ns is empty"), ([row(0, hold=-1)], {}, "hold_ns is '-1"),
    ([row(2)], {}, "rank is '2'; expected a rank that ranks.csv has"),
    ([row(0, target=2)], {}, "target_rank is '2'"),
    ([], {"calls": [call(0, 1, "nap")]}, "calls.csv:2: kind is 'nap'"),
    ([], {"profile_schema": 2}, "ranks.csv:2: profile_schema is '2'"),
    ([], {"ranks": 0}, "ranks.csv has no rows")])
def test_a_damaged_profile_is_refused(tmp_path, rows, facts, cause):
    assert cause in refusal(tmp_path, profile(tmp_path / "run", rows, **facts))


def test_profiles_and_results_are_kept_apart(tmp_path):
    run = profile(tmp_path / "work" / "run", BUSY)
    assert "is no profile" in refusal(tmp_path, run, launches("cohort", 100))
    assert "does not apply to a profile" in refusal(tmp_path, run, "--algo", "auto")
    assert "21% of the run" in report(tmp_path, run.parent).out
    (tmp_path / "input1.csv").rename(run.parent / "profile.csv")
    both = report(tmp_path, run.parent)
    assert "cohort" in both.out and "its profiles are skipped" in both.err
    (run / "ranks.csv").unlink()
    assert "lacks ranks.csv" in refusal(tmp_path, run)
