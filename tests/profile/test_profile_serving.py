"""--lock: MPI's semantics hold, and dmutex is really what excludes."""
import os
import subprocess

import pytest

from conftest import MPI_ENVIRONMENT
from profile_runs import COMMAND, OVER_TCP, profile, program

SEMANTICS = ["counter", "conflicts", "upward_and_all", "lock_all_and_two_locks", "nocheck",
             "misuse"]
IN_ORDER = [name for name in SEMANTICS if name != "lock_all_and_two_locks"]
YIELDING = {"OMPI_MCA_mpi_yield_when_idle": "1"}


# One of each sort: with and without a thread, overlapping readers, and requests that time out.
@pytest.mark.parametrize("lock, level, scenarios", [
    ("auto", "multiple", SEMANTICS), ("central", "single", SEMANTICS),
    ("raymond --param tree=star", "multiple", SEMANTICS), ("withdrawable-mcs", "single", SEMANTICS),
    ("mcs-rma", "single", IN_ORDER), ("rma-rw", "single", IN_ORDER),
    ("mcs-p2p", "single", ["counter", "downward", "nocheck"]),
    ("mpi-win-lock", "single", ["counter", "downward", "nocheck"])])
def test_mpis_semantics_hold(mpirun, is_open_mpi_4, tmp_path, lock, level, scenarios):
    ranks = 3 if is_open_mpi_4 else 2  # MPICH never yields, so ranks that share a core crawl
    run = profile(mpirun, tmp_path, ranks, program("served"), level, *scenarios,
                  *["threads"] * (level == "multiple"), options=f"--lock {lock}", env=YIELDING)
    name, _, params = lock.partition(" --param ")
    assert {(row["locking"], row["served_by"], row["not_served_because"]) for row in run.rows} == {
        ("eager", name, ""), ("nocheck", "mpi", "")}
    assert {(rank["lock_asked"], rank["params"], rank["thread_level"]) for rank in run.ranks} == {
        (name, params, level)}
    assert not any(row["open_waits"] or row["open_holds"] for row in run.rows)


@pytest.mark.parametrize("lock, scenarios, said", [
    ("mcs-rma", "upward_and_all downward", "a target below one that it holds; use --lock"),
    ("mcs-rma", "downward upward_and_all", "a target below one that it holds; use --lock"),
    ("mpi-win-lock", "upward_and_all", "MPI_Win_lock_all could deadlock; use --lock auto"),
    ("mcs-rma --param permits=no", "counter", "readers one at a time")])
def test_what_a_lock_cannot_serve_is_refused(mpirun, tmp_path, lock, scenarios, said):
    done = mpirun(2, COMMAND, "--output", tmp_path, "--lock", *lock.split(), "--",
                  program("served"), "single", *scenarios.split(), status=None, timeout=30)
    assert done.returncode and said in done.stderr


def test_a_second_unchecked_epoch_on_a_target_is_accepted(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "nocheck_twice",
                  options="--lock auto")
    assert run.epochs() == 8 and not any(row["failures"] for row in run.rows)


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
                  options="--lock mpi-win-lock", env={"OMPI_MCA_osc": "sm"})
    assert {(row["rank"], row["served_by"], row["not_served_because"]) for row in run.rows} == {
        (rank, "mpi", "a rank already has 128 sets of locks for its windows") for rank in (0, 1)}
    assert run.done.stderr.count("keeps MPI's own lock") == 1


def test_windows_share_their_sets(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "many_windows",
                  options="--lock auto")
    assert run.epochs(served_by="auto") == 24
    new, used_again = map(int, run.done.stdout.split()[1::2])
    assert 0 < new - used_again < 12


@pytest.fixture(scope="module")
def components(run, launcher, is_open_mpi_4):
    """The settings for each one-sided component or transport of the MPI library."""
    ucx = {"OMPI_MCA_osc": "ucx", "OMPI_MCA_pml": "ucx", "OMPI_MCA_pml_ucx_tls": "any",
           "OMPI_MCA_pml_ucx_devices": "any", "UCX_TLS": "sm,self"}
    if "HYDRA" in run(*launcher, "--version").stdout:
        return [{}, {"MPIR_CVAR_NOLOCAL": "1", "UCX_TLS": "sm,self"}]
    return [{"OMPI_MCA_osc": "sm,rdma"}, ucx, *[OVER_TCP] * is_open_mpi_4]


def test_every_transfer_arrives_on_every_component(mpirun, components, tmp_path):
    for index, env in enumerate(components):
        run = profile(mpirun, tmp_path / str(index), 2, program("transfers"), "single", "transfers",
                      options="--lock auto", env=env, timeout=120)
        assert run.epochs(served_by="auto") > 200
        assert not run.where(served_by="mpi", locking="eager")


@pytest.mark.parametrize("lock", ["", "auto", "naimi-trehel"])
def test_epochs_in_finalizes_callbacks_count_and_exclude(mpirun, tmp_path, lock):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "cleanup",
                  options=lock and f"--lock {lock}")
    assert run.epochs(served_by=lock or "mpi") == 44


def test_a_lock_inside_a_callback_of_dmutex_excludes(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("own_locks"), "multiple", "locks_in_a_callback",
                  options="--lock auto")
    assert run.epochs(rank=1, kind="window", mode="exclusive", served_by="auto") >= 19


@pytest.mark.parametrize("lock", ["auto", "withdrawable-mcs", "naimi-trehel"])
def test_a_writer_steps_back_for_readers_that_wait_for_each_other(mpirun, tmp_path, lock):
    run = profile(mpirun, tmp_path, 3, program("served"), "single", "readers_meet",
                  options=f"--lock {lock}", env=YIELDING)
    assert run.epochs(served_by=lock) == 6


def test_a_hang_says_who_waits_for_whom(launcher, tmp_path):
    with subprocess.Popen(["timeout", "60", *launcher, "-n", "2", COMMAND, "--output", tmp_path,
                           "--lock", "auto", program("recorded"), "single", "open_epochs", "hangs"],
                          env={**os.environ, **MPI_ENVIRONMENT}, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE) as job:
        next(text for text in job.stderr if "long in coming" in text)
        waiter, holder = job.stderr.readline(), job.stderr.readline()
        job.terminate()
    assert waiter.startswith("  rank 1 has waited for window 101 target 0 (exclusive) for ")
    assert holder.startswith("  rank 0 has held window 101 target 0 (exclusive) for ")


def test_a_lock_that_cannot_be_created_leaves_mpis(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("served"), "single", "counter",
                  options="--lock armci")
    assert run.rows and all(row["served_by"] == "mpi" and "ARMCI" in row["not_served_because"]
                            for row in run.rows)
