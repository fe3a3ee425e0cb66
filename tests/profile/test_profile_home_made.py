"""Locks that programs build for themselves, held against the programs' own timers."""
import pytest

from conftest import cmake_setting
from profile_runs import (assert_agrees_with_timers, line, needs_lines, own_timers, profile,
                          program)

pytestmark = [needs_lines, pytest.mark.alone]
LOCKS = ["waiting_list", "waiting_list_that_tests", "queue_with_message", "queue_with_spin", "swap",
         "ticket", "swap_in_epochs", "get_in_epochs", "writer_watches_readers"]
# On MPICH a rank that computes or lacks a CPU holds up any transfer, which can hide a wait.
ON_MPICH = "mpich" in cmake_setting("MPI_C_COMPILER")
RUN, TIMED = (["waiting_list", "swap"], ["swap"]) if ON_MPICH else (LOCKS, LOCKS)


def at(name):
    return line("home_made.c", name)


def of_windows(rows, *numbers):
    return [row for row in rows if int(row["object"].split()[-1]) in numbers]


@pytest.fixture(scope="module")
def locks(mpirun, tmp_path_factory):
    return profile(mpirun, tmp_path_factory.mktemp("locks"), 2, program("home_made"), "single",
                   *RUN, timeout=120)


@pytest.mark.parametrize("name", TIMED)
def test_the_wait_is_what_the_programs_timers_say(locks, name):
    index = RUN.index(name)
    rows = of_windows(locks.rows, index + 1, *[index + 2] * (name == "writer_watches_readers"))
    assert_agrees_with_timers(rows, own_timers(locks.done.stdout, index))


def test_the_wait_is_not_also_time_in_mpi(locks):
    waits = sum(row["wait_ns"] for row in locks.where(site=at("woken")))
    assert sum(row["time_ns"] for row in locks.calls if row["site"] == at("woken")) < waits / 2


def test_it_names_the_line_that_called_the_lock(locks):
    rows = of_windows(locks.rows, 1)
    assert any(at("enlist") in row["called_from"] and at("acquire") in row["called_from"]
               for row in rows if row["site"] == at("list"))
    assert {(row["lock"], row["kind"], row["served_by"], at("acquire") in row["called_from"])
            for row in rows if row["site"] == at("woken")} == {
        ("lock in window 1 target 0", "hand-over", "program", True)}


def test_the_shared_file_pointer(mpirun, tmp_path):
    run = profile(mpirun, tmp_path / "out", 2, program("home_made"), "single", "shared_pointer",
                  cwd=tmp_path)
    assert_agrees_with_timers(run.rows, own_timers(run.done.stdout))
    assert {(row["lock"], row["site"], row["epochs"]) for row in run.rows} == {
        ("shared pointer of file log.txt", at("log"), 4000)}
    assert {row["kind"] for row in run.calls if row["site"] == at("dump")} == {"file"}


def test_waiting_for_a_slower_rank_is_no_lock(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("home_made"), "single", "slow_neighbour",
                  "slow_producer_and_barrier", "hot_record", timeout=120)
    assert {row["kind"] for row in run.rows} == {"window", "window-all"}
    assert {(row["call"], row["kind"]) for row in run.calls if row["site"] == at("neighbour")} <= {
        ("MPI_Recv", "message")}
    for rank in run.ranks:
        assert rank["mpi_ns"] == sum(row["time_ns"] for row in run.calls
                                     if row["rank"] == rank["rank"]) < rank["run_ns"]
    assert run.ranks[1]["mpi_ns"] + sum(row["wait_ns"] for row in run.where(rank=1)) > 100e6
