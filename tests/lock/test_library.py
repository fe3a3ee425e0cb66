"""Launches the library's test programs. CI repeats these on MPICH and under the sanitizers."""
import pytest


@pytest.fixture
def program(mpirun, build):
    def launch(ranks, name, *arguments, **options):
        return mpirun(ranks, build / "tests" / "bin" / name, *arguments, **options)
    return launch


@pytest.mark.parametrize("name, ranks", [
    ("misuse", 2), ("misuse", 3), ("low_thread_level", 3), ("responsiveness", 2),
    ("responsiveness", 4), ("lock_sets", 2), ("lock_sets", 9), ("footprint", 3),
    ("never_freed", 2), ("never_freed", 3)])
def test_program_passes(program, name, ranks):
    assert program(ranks, name).stdout.split() == ["passed"]


@pytest.mark.parametrize("ranks, rounds, threads", [(1, 50, 3), (2, 100, 2), (3, 25, 2)])
def test_every_lock_survives_threads_and_abandoned_requests(program, run, ranks, rounds, threads):
    listed = {line.split()[0] for line in run("dmutex-bench", "--list").stdout.splitlines()}
    ran = set(program(ranks, "stress", rounds, threads).stdout.split())
    assert listed - ran <= {"none", "armci"}


def test_variants_survive_it_too(program):
    variants = [
        "cohort:group=2", "cohort:group=2 passes=0", "cohort:group=3 passes=1 protocol=maekawa",
        "cohort:group=2 protocol=central coordinator=elect",
        "cohort:group=2 protocol=token-ring pause=20us", "cohort:group=1 protocol=suzuki-kasami",
        "suzuki-kasami:progress=dedicated", "ricart-agrawala:progress=none",
        "token-ring:pause=20us ring=placement", "central-fair:coordinator=elect"]
    ran = program(5, "stress", 20, 2, *variants).stdout.split()
    assert ran == [variant.split(":")[0] for variant in variants] + ["passed"]


def test_the_stress_test_catches_the_control(program):
    assert "failed:" in program(2, "stress", 200, 1, "none", status=1).stderr


def test_the_same_holds_over_tcp_where_sockets_wake_the_thread(program):
    """Other libraries keep their default: over UCX's TCP, MPICH 4.0 may hang in MPI_Finalize."""
    tcp = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}
    assert program(3, "responsiveness", env=tcp).stdout.split()[-1] == "passed"
    assert program(2, "stress", 200, 2, "naimi-trehel", "lamport", "cohort:group=1",
                   env=tcp).stdout.split()[-4:] == ["naimi-trehel", "lamport", "cohort", "passed"]
