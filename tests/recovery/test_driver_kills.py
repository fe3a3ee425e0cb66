"""dmutex-bench --kill, and the commands and the example around it. Where the MPI library cannot
outlive a rank, each test asserts the refusal."""
import csv

import pytest

from conftest import MPI_ENVIRONMENT

SHARED_MEMORY = {"OMPI_MCA_btl": "self,sm"}
TIMES = ("first_notice_ns", "notice_ns", "next_entry_ns")
NEEDS_ULFM = "Open MPI 5.0.10 or later"


@pytest.fixture(scope="session")
def is_refused(bench, has_ulfm):
    done = bench(2, "--algo auto --kill holder@0", status=2)
    remedy = "launch with mpirun --with-ft ulfm" if has_ulfm else NEEDS_ULFM
    return done.stderr.count("dmutex-bench:") == 1 and remedy in done.stderr and not done.stdout


@pytest.fixture
def kill(mpirun, build, has_ulfm, is_refused):
    """The rows: one, or none on a library that refuses."""
    def launch(ranks, arguments, flaw="", status=0):
        if not has_ulfm:
            assert is_refused
            return []
        preload = ["env", "LD_PRELOAD=./libflawed_recovery.so", f"FLAW={flaw}"] * bool(flaw)
        done = mpirun(ranks, "--with-ft", "ulfm", *preload, "dmutex-bench", "--time", "10ms",
                      *arguments.split(), env=SHARED_MEMORY, cwd=build / "tests/bin",
                      status=status)
        assert len(done.rows) == 1, done.stderr
        return done.rows
    return launch


def test_a_launch_that_cannot_survive_names_the_remedy(is_refused):
    assert is_refused


@pytest.mark.parametrize("ranks, arguments, victim, role", [
    (3, "--algo auto --kill holder@0 --reads 0.5", "0", "holder"),
    (3, "--algo ricart-agrawala --kill reader@1 --reads 1", "1", "reader"),
    # An unfair lock: the victim is still in an ordinary wait when the time to kill it comes.
    (4, "--algo dijkstra --kill waiter@3 --progress none --hold 1ms", "3", "waiter"),
    (3, "--algo central --param coordinator=elect --kill coordinator", "2", "idler"),
    (4, "--algo k-mutex --param k=3 --kill idler@3", "3", "idler")])
def test_the_row_tells_who_died_and_how_long_it_took(kill, ranks, arguments, victim, role):
    for row in kill(ranks, arguments):
        assert (row["status"], row["killed_rank"], row["killed_as"]) == ("ok", victim, role)
        first, last, entry = (int(row[name]) for name in TIMES)
        assert 0 < first <= last < entry
        assert int(row["entries"]) > int(row["entries_after_kill"]) >= 4 * (ranks - 1)
        assert row["check"] == ("overlap" if "k=3" in arguments else "sequence+overlap+fencing")
        assert row["hosts"] and len(row["binding"].split()) == ranks and not row["entries_per_s"]


def test_the_control_is_a_violation(kill):
    for row in kill(3, "--algo none --kill waiter", status=1):
        assert row["status"] == "violation" and "found the lock taken" in row["note"]


def test_a_second_token_and_a_silent_death_are_violations(kill):
    for row in kill(3, "--algo raymond --kill holder", "counts-alone tells-nobody", status=1):
        assert row["status"] == "violation"
        for finding in ("skip after the recovery", "fences nothing", "dmutex_owner_died"):
            assert finding in row["note"]
        assert "before the recovery" not in row["note"]


def test_the_victims_own_numbers_are_part_of_the_proof(kill):
    for row in kill(2, "--algo raymond --kill holder@0", "rank-0-counts-ahead", status=1):
        assert "skip before the recovery" in row["note"] and "fences nothing" in row["note"]


def test_a_recovery_that_hangs_gives_a_row_without_rank_0(kill):
    for row in kill(2, "--algo central --kill coordinator --timeout 1s", "hangs", status=1):
        assert (row["status"], row["killed_rank"]) == ("timeout", "0")


@pytest.mark.parametrize("arguments, remedy", [
    ("--kill holder", "or use dmutex-sweep"),
    ("--algo auto --kill holder --reps 2", "--reps must be 1"),
    ("--algo mcs-rma --kill holder", "choose auto"),
    ("--algo auto --kill holder --workload bank", "only with --workload loop"),
    ("--algo auto --kill holder --trace unwritten.json", "does not go with --trace"),
    ("--algo auto --kill boss", "coordinator"),
    ("--algo auto --kill coordinator@1", "write idler@1"),
    ("--algo auto --kill holder@3 --plan 3", "0 to 2"),
    ("--algo auto --kill holder --plan 1", "two ranks or more")])
def test_what_cannot_be_done_is_refused(run, arguments, remedy):
    message = run("dmutex-bench", *arguments.split(), status=2).stderr
    assert remedy in message and message.count("\n") == 1


def test_all_means_the_locks_that_can_survive(run):
    every = run("dmutex-bench", "--plan", 3).rows
    assert ([row["algorithm"] for row in run("dmutex-bench", "--plan", 3, "--kill", "Holder").rows]
            == [row["algorithm"] for row in every if row["family"] != "baseline"])


def test_a_sweep_gives_each_kill_a_launch(run, has_ulfm, tmp_path):
    study = ["dmutex-sweep", "--ranks", 2, "--algo", "auto", "--kill", "random", "--reads", "0,0.5",
             "--time", "5ms", "--launches", 1, "--output", tmp_path]
    done = run(*study, env={**MPI_ENVIRONMENT, **SHARED_MEMORY}, status=0 if has_ulfm else 2)
    if not has_ulfm:
        assert NEEDS_ULFM in done.stderr
        return
    rows = [row for path in tmp_path.glob("*.csv")
            for row in csv.DictReader(path.read_text().splitlines())]
    assert sorted((row["read_fraction"], row["status"]) for row in rows) == [("0", "ok"),
                                                                             ("0.5", "ok")]
    # The seed and the number of the launch choose, so every lock meets the same death.
    assert len({(row["killed_rank"], row["killed_as"]) for row in rows}) == 1
    job = ["dmutex-sweep", "--slurm", "--nodes", 2, "--kill", "holder", "--algo", "auto",
           "--dry-run", "--output", tmp_path / "job"]
    assert "-n 2 --with-ft ulfm" in run(*job).stdout
    assert "use --launcher mpirun" in run(*job, "--launcher", "srun", status=2).stderr


def test_the_pool_finishes_and_its_server_refuses_the_late_write(mpirun, build, has_ulfm):
    done = mpirun(4, *["--with-ft", "ulfm"] * has_ulfm, build / "tests/bin/worker_pool",
                  env=SHARED_MEMORY if has_ulfm else {}, status=0 if has_ulfm else None)
    if not has_ulfm:
        assert done.returncode and NEEDS_ULFM in done.stderr
        return
    for line in ("the last holder died; doing job 0 again", "refused a write to job 0: token 0 is",
                 "12 of 12 results are right"):
        assert done.stdout.count(line) == 1


def test_the_soak_counts_and_resumes(run, root, has_ulfm, tmp_path):
    soak = [root / "tests/recovery/soak", tmp_path, 2, 2]
    first = run(*soak, status=0 if has_ulfm else 1).stdout
    assert first.splitlines()[1].split()[-5:] == list("11000" if has_ulfm else "00001")
    assert run(*soak, "--limit", 0.001, status=None).stdout == first
