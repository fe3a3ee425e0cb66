"""--lock: MPI's semantics hold, and dmutex is really what excludes."""
import pytest

from profile_runs import profile, program

SEMANTICS = ["counter", "conflicts", "lock_all_and_two_locks", "nocheck", "misuse"]
YIELDING = {"OMPI_MCA_mpi_yield_when_idle": "1"}


# One of each sort: with and without a thread, overlapping readers, and requests that time out.
@pytest.mark.parametrize("lock, level", [
    ("auto", "multiple"), ("central", "single"), ("raymond --param tree=star", "multiple"),
    ("mcs-rma", "single"), ("mpi-win-lock", "single"), ("rma-rw", "single")])
def test_mpis_semantics_hold(mpirun, is_open_mpi_4, tmp_path, lock, level):
    ranks = 3 if is_open_mpi_4 else 2  # MPICH never yields, so ranks that share a core crawl
    run = profile(mpirun, tmp_path, ranks, program("served"), level, *SEMANTICS,
                  *["threads"] * (level == "multiple"), options=f"--lock {lock}", env=YIELDING)
    name, _, params = lock.partition(" --param ")
    assert {(row["served_by"], row["not_served_because"]) for row in run.rows} == {(name, "")}
    assert {(rank["lock_asked"], rank["params"], rank["thread_level"]) for rank in run.ranks} == {
        (name, params, level)}
    assert not any(row["open_waits"] or row["open_holds"] for row in run.rows)


def test_without_exclusion_a_counter_loses_updates(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "lost_update",
                  options="--lock none")
    assert run.done.stdout == "counted 1 of 2\n"


def test_windows_need_not_be_freed(mpirun, tmp_path):
    """MPICH over UCX may itself refuse to end with a window left."""
    status = mpirun(2, program("served"), "single", "never_freed", status=None).returncode
    made = profile(mpirun, tmp_path, 2, program("served"), "single", "never_freed",
                   options="--lock naimi-trehel", status=status)
    assert made.epochs(served_by="naimi-trehel") == 4


def test_a_window_that_one_rank_cannot_serve_is_served_nowhere(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "one_rank_is_full",
                  options="--lock auto", env={"OMPI_MCA_osc": "sm"})
    assert {(row["rank"], row["object"], row["served_by"], row["not_served_because"])
            for row in run.rows} == {
        (rank, *rest) for rank in (0, 1) for rest in (
            ("window 129", "mpi", "a rank already has 128 windows served"),
            ("window 130", "auto", ""))}
    assert run.done.stderr.count("keeps MPI's own lock") == 1


def test_a_lock_that_cannot_be_created_leaves_mpis(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "counter",
                  options="--lock armci")
    assert run.rows and all(row["served_by"] == "mpi" and "ARMCI" in row["not_served_because"]
                            for row in run.rows)
