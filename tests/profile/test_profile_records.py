"""What a profile says of programs whose locking is known."""
import re

import pytest

from profile_runs import HERE, Profile, line, needs_lines, profile, program

pytestmark = needs_lines
MS = 1_000_000
ODD_WORDS = ["--", "it's", '=a,"b"', "", "é"]


def at(name):
    return line("recorded.c", name)


@pytest.fixture(scope="module")
def windows(mpirun, tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows") / "new folder" / "=a, b"
    return profile(mpirun, folder, 2, program("recorded"), "multiple", "counts", "times",
                   "threads", "wrappers", "children", *ODD_WORDS)


def test_epochs_are_counted_by_window_target_mode_and_line(windows):
    columns = ("site", "lock", "mode", "kind", "locking", "target", "target_rank", "epochs")
    for rank in (0, 1):
        rows = windows.where(rank=rank, object="window 1")
        assert [tuple(row[name] for name in columns) for row in rows] == [
            (at("exclusive"), "window 1 target 0", "exclusive", "window", "eager", 0, 0, 50),
            (at("exclusive"), "window 1 target 1", "exclusive", "window", "eager", 1, 1, 50),
            (at("shared"), "window 1 target 0", "shared", "window", "eager", 0, 0, 30),
            (at("all"), "window 1 all targets", "shared", "window-all", "eager", "", "", 1),
            (at("nocheck"), "window 1 all targets", "shared", "window-all", "nocheck", "", "", 1)]
        assert sum(row["gaps"] for row in rows) == 131
        assert {(row["served_by"], row["not_served_because"]) for row in rows} == {("mpi", "")}


def test_a_window_of_another_communicator_has_one_name_and_world_ranks(windows):
    assert [(row["lock"], row["target_rank"], row["made_at"])
            for row in windows.where(site=at("reversed"))] == [
        ("window 1 of rank 1 target 0", 1, at("create"))] * 2


def test_a_wrappers_epochs_are_told_apart_by_its_callers(windows):
    def epochs(name):
        return sum(row["epochs"] for row in windows.where(rank=0, site=at("wrapper"))
                   if row["called_from"].startswith(f"{at('inlined')} < {at(name)}"))

    assert (epochs("one caller"), epochs("other caller")) == (3, 6)
    assert windows.epochs(rank=0, site=at("wrapper")) == 15


def test_a_caller_that_cannot_be_found_again_is_not_guessed(windows):
    for name, calls in (("hidden once", 1), ("hidden often", 5)):
        assert sum(row["epochs"] for row in windows.where(rank=0)
                   if at(name) in row["called_from"].split(" < ")) in (0, calls)


def assert_waits_are_told_from_holds(run):
    elapsed = dict(map(int, pair) for pair in re.findall(r"elapsed (\d) (\d+)", run.done.stdout))
    holder, waiter, thinker = (run.one(site=at(name)) for name in ("holder", "waiter", "thinker"))
    assert 300 * MS <= holder["hold_ns"] <= elapsed[0] - holder["wait_ns"]
    assert waiter["wait_ns"] > waiter["hold_ns"] >= 10 * MS
    assert 20 * MS <= thinker["gap_ns"] <= elapsed[1] - waiter["wait_ns"] - waiter["hold_ns"]
    return waiter


def test_waits_holds_and_gaps(windows):
    assert_waits_are_told_from_holds(windows)


def test_a_lazy_lock_waits_in_its_first_flush(mpirun, is_open_mpi_4, tmp_path):
    """Only Open MPI 4's pt2pt is lazy here. Elsewhere the same rule must do no harm."""
    run = profile(mpirun, tmp_path, 2, program("recorded"), "single", "times",
                  **{"env": {"OMPI_MCA_osc": "pt2pt"}} if is_open_mpi_4
                  else {"options": "--locking lazy"})
    assert assert_waits_are_told_from_holds(run)["locking"] == "lazy"
    assert run.one(site=at("holder"))["locking"] == "eager"


def test_calls_with_large_counts_have_the_kind_that_the_report_goes_by(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("recorded"), "single", "large_counts")
    kinds = {re.sub("_c$", "", row["call"]): row["kind"] for row in run.calls}
    assert [kinds[call] for call in ("MPI_Put", "MPI_Bcast", "MPI_Send")] == [
        "transfer", "collective", "message"]


def test_histograms_agree_with_the_totals(windows):
    for row in windows.rows:
        for name, count in (("wait", "epochs"), ("hold", "epochs"), ("gap", "gaps")):
            pairs = [[*map(int, pair.split("="))] for pair in row[f"{name}_histogram"].split()]
            assert sum(times for _, times in pairs) == row[count]
            assert sum(ns * times for ns, times in pairs) == pytest.approx(row[f"{name}_ns"],
                                                                           rel=0.126)


def test_threads_lose_no_epoch_and_count_while_they_live(windows):
    assert [row["epochs"] for row in windows.where(site=at("thread"))] == [2000] * 6
    assert all(2 <= rank["threads"] <= 4 for rank in windows.ranks)


def test_the_ranks_table(windows):
    assert sorted(path.name for path in windows.folder.iterdir()) == [
        "calls.csv", "profile.csv", "ranks.csv"]
    assert "dmutex-profile:" not in windows.done.stderr
    for number, rank in enumerate(windows.ranks):
        assert (rank["rank"], rank["ranks"], rank["status"]) == (number, 2, "finished")
        assert rank["thread_level"] == "multiple" and rank["run_ns"] > 300 * MS
        assert rank["cpu_ns"] > 0 and rank["cpu_wait_ns"] < rank["run_ns"] - rank["cpu_ns"] / 2
        assert rank["command"].endswith(""" -- 'it'\\''s' '=a,"b"' '' 'é'""")
    assert len(windows.ranks) == 2 and windows.ranks[0]["near_trip_ns"] > 0


def test_the_columns_of_format_1_stay(windows):
    sample = Profile(HERE / "format1")
    for old, new in ((sample.rows, windows.rows), (sample.ranks, windows.ranks)):
        assert list(new[0])[:len(old[0])] == list(old[0])


def test_windows_without_end_take_no_more_memory(mpirun, tmp_path):
    command = (program("recorded"), "single", "endless_windows")
    alone = {"env": {"OMPI_MCA_osc": "sm"}}
    run = profile(mpirun, tmp_path, 1, *command, **alone)
    plain = mpirun(1, *command, **alone)
    grew, by_mpi = (int(done.stdout.split()[1]) for done in (run.done, plain))
    assert grew - by_mpi < 2000 * 16
    assert len(run.rows) == 258 and run.epochs(object="later windows") == 2300 - 256


@pytest.fixture(scope="module")
def own(mpirun, tmp_path_factory):
    return profile(mpirun, tmp_path_factory.mktemp("own"), 2, program("own_locks"), "multiple",
                   "every_call", "lock_made_of_windows", "many_locks", "held_at_the_end")


@pytest.mark.parametrize("name, mode", [
    *((name, "exclusive") for name in ("acquire", "timed", "tested", "try", "after busy")),
    *((name, "shared") for name in ("read", "timed read", "awaited", "try read"))])
def test_each_way_to_take_a_dmutex(own, name, mode):
    assert [(row["lock"], row["target_rank"], row["mode"], row["epochs"], row["served_by"],
             row["made_at"]) for row in own.where(site=line("own_locks.c", name))] == [
        (f"dmutex 1 lock {2 + rank}", rank, mode, 1, "auto", line("own_locks.c", "set"))
        for rank in (0, 1)]


def test_several_dmutexes_at_once(own):
    for name, first in (("both", "exclusive"), ("mixed", "shared")):
        assert [(row["target"], row["mode"], row["epochs"])
                for row in own.where(rank=0, site=line("own_locks.c", name))] == [
            (1, first, 1), (0, "exclusive", 1)]


def test_operations_and_downgrades_are_epochs(mpirun, tmp_path):
    own = profile(mpirun, tmp_path, 2, program("own_locks"), "multiple", "guarded_data")
    for name, mode in (("apply", "exclusive"), ("post", "exclusive"), ("look", "shared"),
                       ("write first", "exclusive"), ("downgrade", "shared")):
        row = own.one(rank=1, site=line("own_locks.c", name))
        assert (row["target"], row["mode"], row["epochs"], row["open_holds"]) == (77, mode, 1, 0)


def test_the_library_still_gets_its_turn_in_finalize(mpirun, tmp_path):
    assert profile(mpirun, tmp_path, 2, program("own_locks"), "multiple",
                   "freed_at_the_end").epochs() == 1


def test_requests_that_fail_are_no_epochs(own):
    for name, least in (("timeout", 5 * MS), ("refused", 1), ("cancelled", 1)):
        row = own.one(rank=0, site=line("own_locks.c", name))
        assert (row["epochs"], row["failures"], row["wait_max_ns"]) == (0, 1, "")
        assert row["failed_wait_ns"] >= least
    assert not any(row["open_waits"] or row["open_holds"] for row in own.where(object="dmutex 1"))


def test_the_windows_inside_dmutex_are_not_recorded(own):
    assert own.epochs(served_by="mpi-win-lock") == 20
    assert {row["kind"] for row in own.rows} == {"dmutex"}
    assert own.calls and not any(row["kind"] in ("one-sided", "transfer") for row in own.calls)


def test_it_says_what_auto_chose(own):
    assert {row["chosen"].partition("global=")[2] for row in own.where(served_by="auto")} == {
        "none: all ranks share memory"}


def test_rows_are_bounded_and_lose_no_epoch(own):
    assert own.epochs(rank=1, site=line("own_locks.c", "many")) == 20000
    assert own.epochs(rank=1, lock="dmutex 3 other locks") > 15000
    assert len(own.where(rank=1)) < 4100


@pytest.mark.parametrize("first, lock", [("header", ""), ("mpi", "auto"), ("f08", "central")])
def test_each_fortran_interface_is_counted_once(mpirun, tmp_path, first, lock):
    run = profile(mpirun, tmp_path, 2, program("interfaces"), first,
                  options=lock and f"--lock {lock}")
    assert sorted((row["site"], row["epochs"], row["served_by"]) for row in run.rows) == sorted(
        (line("interfaces.f90", name + kind), epochs, lock or "mpi") for kind in ("", " all")
        for name, epochs in (("header", 3), ("mpi", 5), ("f08", 7)) for _ in run.ranks)
    assert [(rank["status"], rank["thread_level"]) for rank in run.ranks] == [
        ("finished", "single")] * 2


@pytest.mark.parametrize("language", ["cpp", "f90"])
def test_a_site_is_the_line_that_called_the_binding(mpirun, tmp_path, language):
    run = profile(mpirun, tmp_path, 1, program(f"binding_{language}"))
    source = f"binding.{language}"
    assert [(row["site"], row["mode"], row["epochs"], row["made_at"]) for row in run.rows] == [
        (line(source, mode), mode, 3, line(source, "made")) for mode in ("exclusive", "shared")]
