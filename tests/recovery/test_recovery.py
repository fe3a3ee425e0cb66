"""Kills ranks with SIGKILL. On an MPI library that cannot outlive a rank, the refusal is tested.

These tests stay clear of Open MPI 5.0's own faults, which the soak looks for. Ranks die between MPI
calls, a rank that uses TCP has one thread in MPI, and the programs end before MPI's part of
MPI_Finalize. plain_mpi.c is the control, which does the same without a lock.
"""
import re

import pytest

SHARED_MEMORY = {"OMPI_MCA_btl": "self,sm"}
TCP = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}
UNABLE = {"none", "mpi-win-lock", "mcs-rma", "mcs-p2p", "rma-rw", "armci", "bakery-shm",
          "dijkstra-shm", "ticket-shm", "withdrawable-mcs", "withdrawable-ticket"}
OPTIONS = {"k-mutex": ":k=2", "token-ring": ":pause=200us"}


@pytest.fixture(scope="session")
def refusal(mpirun, build, has_ulfm):
    """Whether creation names the remedy, in a job that would end with a rank."""
    remedy = "launch with mpirun --with-ft ulfm" if has_ulfm else "Open MPI 5.0.10 or later"
    return "passed" in mpirun(2, build / "tests/bin/refusals", remedy).stdout.split()


@pytest.fixture
def survive(mpirun, build, has_ulfm, refusal):
    def passes(ranks, name, *arguments, env):
        done = mpirun(ranks, "--with-ft", "ulfm", build / "tests/bin" / name, *arguments, env=env,
                      status=None, timeout=100)
        has_failed = re.search(r"rank \d+: failed:", done.stderr)
        return "passed" in done.stdout.split() and not has_failed, done.stderr

    def launch(ranks, name, *arguments, env=SHARED_MEMORY):
        if not has_ulfm:
            assert refusal
            return
        has_passed, complaints = passes(ranks, name, *arguments, env=env)
        assert has_passed, (f"{complaints[-3000:]}\nThe control passes: "
                            f"{passes(ranks, 'plain_mpi', 1, 'twice', env=env)[0]}")
    return launch


def test_what_cannot_survive_names_the_remedy(refusal):
    assert refusal


def test_a_pml_that_cannot_survive_is_refused(mpirun, build, has_ulfm, refusal):
    ucx = {"OMPI_MCA_pml": "ucx", "OMPI_MCA_pml_ucx_tls": "any", "OMPI_MCA_pml_ucx_devices": "any",
           "UCX_TLS": "sm,self", **SHARED_MEMORY}
    assert not has_ulfm or "passed" in mpirun(
        2, "--with-ft", "ulfm", build / "tests/bin/refusals", "--mca pml ob1", env=ucx,
        status=None).stdout


def test_the_control_survives(survive):
    survive(5, "plain_mpi", 1, "twice")


def test_every_lock_loses_holders_readers_waiters_and_homes(survive, run):
    listed = {line.split()[0] for line in run("dmutex-bench", "--list").stdout.splitlines()}
    survive(4, "roles", 0, *(name + OPTIONS.get(name, "") for name in sorted(listed - UNABLE)))


@pytest.mark.parametrize("env, progress", [(SHARED_MEMORY, "shared"), (TCP, "none")],
                         ids=["shared-memory", "tcp"])
def test_coordinators_and_agents_are_replaced(survive, env, progress):
    specs = ["central:coordinator=0", "central-fair:coordinator=elect",
             "central:coordinator=3 deadlock=detect", "auto:group=1", "auto:group=2",
             "auto:group=2 atomics=unattended", "cohort:group=3 local=queue",
             "cohort:group=2 protocol=central coordinator=1"]
    survive(5, "roles", 0, *(f"{spec} progress={progress}" for spec in specs), env=env)


@pytest.mark.parametrize("step", [1, 2, 3, 4, 6, 9, 12])
def test_a_second_rank_dies_during_the_recovery(survive, step):
    survive(5, "roles", step, "cohort:group=2", "ricart-agrawala")


@pytest.mark.parametrize("spec", ["auto", "auto:group=2", "central"])
def test_threads_work_on_while_ranks_die(survive, spec):
    survive(5, "workers", 1, spec)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_manuals_loop_works_with_several_sets(survive, seed):
    survive(5, "any_order", seed)


def test_ranks_die_in_quick_succession(survive):
    survive(6, "workers", 1, "auto:group=2", "pairs")


@pytest.mark.parametrize("vote", [1, 2, 4, 5])
def test_a_garbled_vote_hangs_nobody(survive, vote):
    survive(4, "garbled", vote)


def test_a_thread_need_not_recover_sets_that_another_has(survive):
    survive(3, "latecomer")


def test_ranks_die_while_a_set_is_created(survive):
    """At step 3 peers may still be inside MPI_Comm_dup, where a death can crash Open MPI."""
    survive(8, "endings", 1, 2, 4, 7, 11)


def test_ranks_die_while_sets_are_drained_freed_and_forgotten(survive):
    survive(7, "endings")


def test_a_recovery_without_memory_can_be_repeated(survive):
    survive(4, "no_memory")


def test_a_request_that_mpi_freed_as_it_failed_is_not_freed_again(mpirun, build):
    assert "passed" in mpirun(3, build / "tests/bin/failed_receipt").stdout.split()
