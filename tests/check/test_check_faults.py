"""Lost and doubled messages, crashes without recovery, and sets of locks without a detector."""
import re
import sys

import pytest

from checker_tools import expect_failure


@pytest.fixture
def check(run, tmp_path):
    def launch(arguments, status=0):
        return run("dmutex-check", *arguments.split(), status=status, cwd=tmp_path)
    return launch


@pytest.mark.parametrize("arguments, kind, sign", [
    ("--algo lamport --losses 1", "deadlock", "it is LOST"),
    ("--algo token-ring --duplicates 1", "exclusion", "DOUBLED"),
    ("--algo central --crashes 1 --recovery off", "deadlock", "CRASHES"),
    ("--algo dijkstra-shm --crashes 1 --recovery off", "livelock", "CRASHES"),
    ("--algo k-mutex --losses 2", "deadlock", "it is LOST"),
    ("--algo k-mutex --crashes 2 --recovery off", "deadlock", "CRASHES"),
    ("--algo central --ranks 2 --crashes 1 --losses 1", "deadlock", "it is LOST"),
    ("--algo raymond --ranks 8 --losses 1 --random 20", "deadlock", "it is LOST"),
    ("--algo ricart-agrawala --ranks 2 --param locks=2 --param depth=2", "deadlock", "for lock 1"),
])
def test_a_fault_is_found_and_replays(run, tmp_path, arguments, kind, sign):
    assert sign in expect_failure(run, "dmutex-check", tmp_path, arguments, kind).read_text()


def test_the_bounds_on_faults_hold(check):
    """k-mutex enters without one peer's reply, but not without two."""
    check("--algo k-mutex --losses 1")
    check("--algo k-mutex --crashes 1 --recovery off")


def test_a_pass_claims_only_what_was_checked(check):
    output = check("--algo lamport --ranks 2 --losses 1 --skip liveness").stdout
    assert re.search(r"checked (.*)", output)[1] == "exclusion"
    output = check("--algo k-mutex --crashes 1 --recovery off").stdout
    assert re.search(r"checked (.*)", output)[1] == "at most 2 holders, liveness"
    assert "--losses does not apply" in check("--algo mcs-rma --losses 1").stdout


@pytest.mark.parametrize("arguments", [
    "--algo central,raymond,lamport --ranks 2 --requests 2 --param locks=2",
    "--algo token-ring --ranks 2 --param locks=2 --param pause=1us",
    "--algo ricart-agrawala --ranks 2 --shared 4 --param locks=2 --param depth=2 --skip liveness",
])
def test_a_set_of_locks_excludes(check, arguments):
    assert "locks=2" in check(arguments).stdout


def test_a_set_of_locks_that_exclude_nobody_fails(check):
    assert "which rank 0 holds" in check("--algo none --param locks=2", status=1).stdout


@pytest.mark.parametrize("arguments, cause", [
    ("--algo central --recovery off", "applies only to --crashes"),
    ("--algo central --crashes 1 --recovery never", "choose from on, off"),
    ("--algo central --losses -1", "--losses"),
    ("--algo central --duplicates 1 --require fcfs", "--duplicates"),
])
def test_bad_faults_are_refused(check, arguments, cause):
    assert cause in check(arguments, status=2).stderr


def test_the_manual_has_the_checkers_table(run, root, build):
    script = root / "benchmarks/fault_table.py"
    table = run(sys.executable, script, build / "bin/dmutex-check").stdout
    assert f"\n\n{table}\n" in (root / "docs/checker.md").read_text()
