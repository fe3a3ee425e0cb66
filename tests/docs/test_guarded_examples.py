"""The examples that are timed beside plain MPI check their own results."""
import pytest

PLACES = pytest.mark.parametrize("env", [{}, {"LOCK_GROUP": "1"}], ids=["one node", "apart"])


@pytest.fixture
def example(mpirun, build, tmp_path):
    def launch(name, *arguments, **more):
        return mpirun(2, build / "tests" / "bin" / name, *arguments, cwd=tmp_path, **more)
    return launch


@PLACES
def test_the_hash_table(example, env):
    assert ", 0 wrong counts" in example("table_with_guarded_data", 2000, 50, env=env).stdout


@pytest.mark.parametrize("way, env", [("dmutex", {}), ("dmutex", {"LOCK_GROUP": "1"}), ("mpi", {})])
def test_the_task_queue(example, way, env):
    out = example("task_queue", way, 10_000, 100, env=env).stdout
    assert out.startswith("128 tasks") and "1229 primes: right" in out


@pytest.mark.parametrize("way, env", [("dmutex", {"LOCK_GROUP": "1"}), ("mpi", {})])
def test_the_log(example, tmp_path, way, env):
    assert ": right" in example("reserved_log", "log", way, 200, env=env).stdout
    assert sorted(line.split()[:4] for line in (tmp_path / "log").open()) == sorted(
        [str(rank), "wrote", "line", str(number)] for rank in (0, 1) for number in range(200))


def test_the_log_replaces_no_file(example, tmp_path):
    (tmp_path / "log").write_text("mine")
    assert example("reserved_log", "log", status=None).returncode
    assert (tmp_path / "log").read_text() == "mine"
