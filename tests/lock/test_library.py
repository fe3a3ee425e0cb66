"""Launches the library's test programs. CI repeats these on other MPI libraries, over UCX, and
under the sanitizers."""
import os
import re
from pathlib import Path

import pytest
from conftest import cmake_setting

WINDOW_LOCKS = ["mpi-win-lock", "mcs-rma", "mcs-p2p", "rma-rw"]
SHARED_VARIABLES = ["bakery-shm", "dijkstra-shm", "ticket-shm", "withdrawable-ticket"]
# With this setting MPICH takes each rank for a node of its own.
ON_ONE_NODE = os.environ.get("MPIR_CVAR_NOLOCAL") != "1"
NODE_LOCKS = ["auto", "cohort", *SHARED_VARIABLES] if ON_ONE_NODE else ["cohort"]
MANY_LOCKS = 10_000 if cmake_setting("DMUTEX_SANITIZE") else 100_000


@pytest.fixture
def program(mpirun, build):
    """The words that the program printed. UCX's remarks are left out."""
    def launch(ranks, name, *arguments, **options):
        done = mpirun(ranks, build / "tests" / "bin" / name, *arguments, **options)
        return re.sub(r".* UCX +WARN .*", "", done.stdout).split()
    return launch


@pytest.mark.parametrize("name, ranks", [
    ("misuse", 2), ("misuse", 3), ("low_thread_level", 3), ("responsiveness", 2),
    ("responsiveness", 4), ("lock_sets", 2), ("lock_sets", 9), ("footprint", 3),
    ("never_freed", 2), ("never_freed", 3), ("forgotten", 3), ("program_traffic", 2),
    ("host_program threads", 2), ("host_program hints", 2),
    ("growth 0", 3), ("window_hints", 2),
    ("callbacks", 2), ("many_sets", 2), ("numbering", 2),
    ("forks auto auto:group=1 naimi-trehel cohort mcs-rma mpi-win-lock", 2),
    (f"disjoint {' '.join(WINDOW_LOCKS)} cohort", 8)])
def test_program_passes(program, name, ranks):
    assert program(ranks, *name.split()) == ["passed"]


@pytest.mark.alone
@pytest.mark.parametrize("name", ["host_program shm", "mixtures", f"growth {MANY_LOCKS}"])
def test_program_passes_alone(program, name):
    """The first watches all of /dev/shm. The others hand over so often that they need the cores."""
    assert program(2, *name.split()) == ["passed"]


@pytest.mark.parametrize("ranks, rounds, threads", [(1, 50, 3), (2, 100, 2), (3, 25, 2)])
def test_every_lock_survives_threads_and_abandoned_requests(program, run, ranks, rounds, threads):
    listed = {line.split()[0] for line in run("dmutex-bench", "--list").stdout.splitlines()}
    excused = {"none"} if ON_ONE_NODE else {"none", *SHARED_VARIABLES}
    may_lack_armci = (cmake_setting("DMUTEX_ARMCI") == "OFF"
                      or not (os.path.exists(cmake_setting("ARMCI_LIBRARY"))
                              or os.environ.get("DMUTEX_REQUIRE_ALL")))
    if ranks == 1 or may_lack_armci:
        excused.add("armci")
    assert listed - set(program(ranks, "stress", rounds, threads)) <= excused


def test_variants_survive_it_too(program):
    variants = [
        "cohort:group=2", "cohort:group=2 passes=0", "cohort:group=3 passes=1 protocol=maekawa",
        "cohort:group=2 protocol=central coordinator=elect",
        "cohort:group=2 protocol=token-ring pause=20us", "cohort:group=1 protocol=suzuki-kasami",
        "cohort:group=2 protocol=k-mutex k=2", "k-mutex:k=2", "cohort:local=queue",
        "cohort:group=2 local=queue", "cohort:group=3 protocol=mcs-rma passes=2",
        "cohort:group=2 protocol=mcs-p2p local=queue", "naimi-trehel:grace=off",
        "auto:group=1", "auto:group=2 passes=1", "auto:group=2 atomics=attended",
        "auto:group=1 atomics=attended",
        "suzuki-kasami:progress=dedicated", "ricart-agrawala:progress=none",
        "token-ring:pause=20us ring=placement", "central-fair:coordinator=elect",
        "rma-rw:group=2 passes=1"]
    ran = program(5, "stress", 20, 2, *variants)
    assert ran == [variant.split(":")[0] for variant in variants] + ["passed"]


def test_readers_overlap_where_that_is_claimed_and_starve_nobody(program):
    assert {"auto", "central", "ricart-agrawala", "mpi-win-lock", "rma-rw", "passed"} <= set(
        program(2, "shared_mode"))
    assert program(3, "shared_mode", "central:coordinator=elect", "central:deadlock=detect",
                   "cohort:group=1 protocol=central", "rma-rw:group=2") == [
        "central", "rma-rw", "passed"]


DATA_LOCKS = ["auto:group=1 atomics=attended", "auto:group=2 atomics=attended",
              "auto:group=1 atomics=unattended", "auto:group=2 atomics=unattended",
              "cohort:group=2 protocol=maekawa", "cohort:group=2 protocol=mcs-p2p",
              "lamport:permits=yes", "cohort:group=2 protocol=central permits=yes",
              "suzuki-kasami:permits=yes", "mcs-rma:permits=yes", "raymond:progress=none"]


def test_every_numbered_lock_keeps_its_data(program):
    ran = program(2, "guarded_data", "multiple")
    assert {"auto", "central", "token-ring", "mcs-p2p", "rma-rw", "passed"} <= set(ran)
    assert not {"mpi-win-lock", "armci"} & set(ran)


def test_stacks_of_layers_keep_their_data(program):
    ran = program(4, "guarded_data", "multiple", *DATA_LOCKS)
    assert ran == [lock.split(":")[0] for lock in DATA_LOCKS] + ["passed"]


def test_data_needs_no_thread(program, is_open_mpi_4):
    tcp = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo",
           "OMPI_MCA_osc": "pt2pt"}
    assert program(3, "guarded_data", "single", "auto", "auto:group=1", "auto:group=2",
                   env=tcp if is_open_mpi_4 else None) == ["auto"] * 3 + ["passed"]


def test_holds_nest_and_downgrade(program):
    assert {"auto", "central", "mpi-win-lock", "passed"} <= set(program(2, "holding"))
    assert program(3, "holding", *DATA_LOCKS[:4], "lamport:permits=yes")[-1] == "passed"


@pytest.mark.parametrize("ranks", [2, 8])
@pytest.mark.parametrize("level, locks", [
    ("multiple", ["auto", "naimi-trehel"]),
    ("single", ["auto:group=1", "naimi-trehel:progress=none"])])
def test_a_million_locks_take_memory_only_where_they_are_used(program, ranks, level, locks):
    *megabytes, passed = program(ranks, "sparse_sets", level, *locks)
    assert passed == "passed" and len(megabytes) == 2
    most = 1000 if cmake_setting("DMUTEX_SANITIZE") else 100  # A sanitizer shadows all memory.
    assert all(0 < float(each) < most for each in megabytes)


def test_no_word_gets_atomics_of_two_widths(program):
    queues = [f"auto:group={group} atomics=unattended" for group in (1, 2)]
    assert program(4, "widths", *queues, "mcs-rma", "rma-rw",
                   "cohort:group=2 protocol=mcs-rma") == ["passed"]


def test_the_stress_test_catches_the_control(mpirun, build):
    stress = build / "tests" / "bin" / "stress"
    assert "failed:" in mpirun(2, stress, 200, 1, "none", status=None).stderr


def tcp_segments_sent():
    names, counts = (line.split() for line in Path("/proc/net/snmp").read_text().splitlines()
                     if line.startswith("Tcp:"))
    return int(counts[names.index("OutSegs")])


@pytest.mark.alone
def test_the_same_holds_over_tcp_where_sockets_wake_the_thread(program, run, launcher, is_mpich):
    if is_mpich and "ofi" not in run(Path(launcher[0]).with_name("mpichversion"), "--device",
                                     status=None).stdout:
        pytest.skip("this MPICH reaches TCP only through UCX, where it may hang in MPI_Finalize")
    tcp = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo",
           "MPIR_CVAR_NOLOCAL": "1", "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp",
           "FI_TCP_IFACE": "lo"}
    assert program(3, "responsiveness", env=tcp)[-1] == "passed"
    before = tcp_segments_sent()
    assert program(2, "stress", 200, 2, "naimi-trehel", "lamport", "cohort:group=1",
                   env=tcp)[-4:] == ["naimi-trehel", "lamport", "cohort", "passed"]
    assert tcp_segments_sent() - before > 1000  # The launcher itself sends far fewer.


def test_a_wildcard_receive_finds_messages_that_came_early(program):
    """With many ranks, more messages arrive than receives are posted."""
    assert program(12, "stress", 5, 1, "ricart-agrawala") == ["ricart-agrawala", "passed"]


@pytest.mark.parametrize("ranks, locks, met", [
    (3, ["naimi-trehel", "lamport:progress=none", "cohort:group=2", "token-ring"],
     {"Isend", "Test", "Testsome", "Iallreduce", "malloc"}),
    (2, NODE_LOCKS, {"Test", "Iallreduce"}),
    (2, [*WINDOW_LOCKS, "auto:group=1 atomics=unattended"],
     {"Fetch_and_op", "Compare_and_swap", "Win_lock", "Win_unlock"})])
def test_a_failure_on_one_rank_is_an_error_on_all(program, ranks, locks, met):
    printed = program(ranks, "failures", *locks)
    assert printed[-1] == "passed" and met <= set(printed)


def test_a_program_may_use_sessions_alone(program, is_open_mpi_4):
    """Of the libraries in use, only Open MPI 4 has no sessions."""
    printed = program(2, "host_program", "sessions", "naimi-trehel", *NODE_LOCKS, *WINDOW_LOCKS)
    assert set(printed) == {"absent" if is_open_mpi_4 else "passed"}


def test_the_locale_does_not_matter(program, run, tmp_path):
    if not os.path.exists("/usr/share/i18n/locales/tr_TR"):
        pytest.skip("needs the package locales")
    run("localedef", "-f", "ISO-8859-9", "-i", "tr_TR", tmp_path / "tr_TR.ISO-8859-9")
    assert program(2, "host_program", "locale", env={"LOCPATH": str(tmp_path)}) == ["passed"]
