"""The guide's example checks its own counts, and the report understands its real profiles."""
import re

import pytest


@pytest.fixture
def table(mpirun, build, tmp_path):
    def launch(ranks, locks, operations, *options, **more):
        done = mpirun(ranks, "dmutex-profile", "--output", tmp_path / locks, *options, "--",
                      build / "tests" / "bin" / f"table_with_{locks}", operations, **more)
        return int(re.search(r"(\d+) wrong counts", done.stdout)[1])
    return launch


def test_both_versions_count_right_and_take_the_same_locks(table, run, tmp_path):
    assert table(3, "win_lock", 1000) == table(3, "dmutex", 1000) == 0
    out = run("dmutex-report", "win_lock", "dmutex", "--max-figures", 0, cwd=tmp_path).stdout
    assert re.search(r"Epochs +3.26k +3.26k\n.*\n.*\n +Served by +mpi +auto\n", out)
    assert re.search(r"--ranks 3 .* --reads 0.8\d? --resources 64", out)


@pytest.mark.alone
def test_without_exclusion_it_fails(table):
    """Even ranks that share a core are preempted between a get and a put many times."""
    assert table(2, "win_lock", 1_000_000, "--lock", "none", status=1) > 0
