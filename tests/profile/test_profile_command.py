"""The command: what it refuses, and what is left however the program ends."""
import os
import re
import shutil
import signal
import subprocess
import time

import pytest

from conftest import MPI_ENVIRONMENT, cmake_setting
from profile_runs import COMMAND, Profile, line, needs_lines, profile, program, read


def complaints(done):
    return [text for text in done.stderr.splitlines() if text.startswith("dmutex-profile:")]


@pytest.mark.parametrize("arguments, cause", [
    ("", "no program is named"),
    ("--output", "--output needs a value"),
    ("--output= -- true", "--output is empty"),
    ("--colour -- true", "unknown option '--colour'"),
    ("--lock fast -- true", "naimi-trehel"),
    ("--param k=1 -- true", "add --lock"),
    ("--lock raymond --param tree -- true", "is not KEY=VALUE"),
    ("--lock raymond --param trie=star -- true", "unknown key 'trie'"),
    ("--lock raymond --param tree=star --param TREE=line -- true", "given twice"),
    ("--lock central --param progress=none -- true", "shared, dedicated"),
    ("--lock k-mutex --param k=2 -- true", "admits 2 ranks"),
    ("--locking soon -- true", "eager"),
    ("--output file/below -- true", "Not a directory"),
    ("--output file -- true", "Not a directory"),
    ("-- ./missing", "No such file"),
    ("missing", "No such file"),
    ("./file", "Permission denied"),
    ("/tmp", "Is a directory"),
    ("/sbin/ldconfig --version", "linked statically"),
])
def test_bad_usage_gets_one_message(run, tmp_path, arguments, cause):
    (tmp_path / "file").touch()
    done = run(COMMAND, *arguments.split(), status=2, cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 and cause in done.stderr
    assert os.listdir(tmp_path) == ["file"]


def test_many_ranks_complain_once(mpirun, tmp_path):
    assert len(complaints(mpirun(3, COMMAND, "./missing", status=2, cwd=tmp_path))) == 1


@pytest.mark.parametrize("command, status", [(["ls"], 0), (["sh", "-c", "ls; exit 4"], 4)])
def test_a_program_without_mpi_runs_and_is_told(run, tmp_path, command, status):
    done = run(COMMAND, "--", *command, status=status, cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 and "without calling MPI_Init" in done.stderr
    assert os.listdir(tmp_path) == []


def test_a_profile_is_replaced_only_on_request(mpirun, run, tmp_path):
    folder = tmp_path / "out"
    (folder / "parts").mkdir(parents=True)
    for name in ("parts/5.ranks.csv", "notes.txt"):
        (folder / name).write_text("old")
    assert "--force" in run(COMMAND, "--output", folder, "true", status=2).stderr

    script = ["sh", "-c", 'cd /; "$0" single counts; exit $?', program("recorded")]
    done = mpirun(2, COMMAND, "--output", "out", "--force", *script, cwd=tmp_path)
    assert not complaints(done) and Profile(folder).epochs() == 266
    assert sorted(os.listdir(folder)) == ["calls.csv", "notes.txt", "profile.csv", "ranks.csv"]

    before = (folder / "profile.csv").read_text()
    done = mpirun(2, program("linked"), "single", "counts",
                  env={"DMUTEX_PROFILE_OUTPUT": str(folder), "DMUTEX_PROFILE_LOCK": "Auto"})
    assert len(complaints(done)) == 1 and "out-2" in done.stderr
    assert (folder / "profile.csv").read_text() == before
    assert Profile(tmp_path / "out-2").epochs(served_by="auto") == 264


def test_it_runs_installed_under_a_path_with_spaces(mpirun, run, build, tmp_path):
    prefix = tmp_path / "my tools"
    for part in ("lock", "profile"):
        run("cmake", "--install", build / "src" / part, "--prefix", prefix)
    stripped = tmp_path / "=my program"
    run("strip", "-o", stripped, program("recorded"))
    mpirun(2, "env", prefix / "bin" / "dmutex-profile", stripped.name, "single", "counts",
           "children", "status_7", status=7, cwd=tmp_path)
    made = Profile(tmp_path / "lock-profile")
    assert made.epochs() == 266 and made.ranks[0]["command"].startswith("''=my program' single")
    assert all(row["site"].startswith("'=my program+0x") for row in made.rows)


@pytest.mark.parametrize("ending, status, ranks", [("aborted", 9, 2), ("exited", 3, 1)])
def test_an_early_end_keeps_the_ranks_records(mpirun, tmp_path, ending, status, ranks):
    scenario = {"aborted": ["counts", "aborts"], "exited": ["endless_windows", "exits"]}[ending]
    run = profile(mpirun, tmp_path, ranks, program("recorded"), "single", *scenario, status=status,
                  env={"OMPI_MCA_osc": "sm"} if ranks == 1 else {})
    last = ranks - 1
    assert read(tmp_path / "parts" / f"{last}.ranks.csv")[0]["status"] == ending
    assert sum(row["epochs"] for row in read(tmp_path / "parts" / f"{last}.profile.csv")) == {
        "aborted": 133, "exited": 2300}[ending]
    assert len(run.ranks) >= 1


def test_debug_information_is_not_read_when_memory_is_short(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 1, program("no_memory"), "single", "leave_little",
                  env={"OMPI_MCA_osc": "sm"})
    assert "+0x" in run.one(epochs=1)["site"]


@pytest.mark.parametrize("rank, lock", [(0, ""), (1, "--lock auto")])
def test_the_program_goes_on_when_the_profiler_has_no_memory(mpirun, tmp_path, rank, lock):
    run = profile(mpirun, tmp_path, 2, program("no_memory"), "single", f"deny_on_{rank}",
                  options=lock)
    assert ["out of memory" in text for text in complaints(run.done)] == [True]
    stem = f"{tmp_path}/parts/%d." if (tmp_path / "parts").exists() else f"{tmp_path}/%.0s"
    for each, status, epochs in ((rank, "running", 0), (1 - rank, "finished", 63)):
        ranks, rows = ([row for row in read(stem % each + table) if row["rank"] == each]
                       for table in ("ranks.csv", "profile.csv"))
        assert (ranks[0]["status"], sum(row["epochs"] for row in rows)) == (status, epochs)


def test_a_program_may_bring_the_first_release_of_the_library(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 1, program("old_program"))
    assert [(row["lock"], row["epochs"]) for row in run.rows] == [("dmutex 1 lock 3", 1)]


def test_a_run_that_finalizes_in_a_destructor_is_finished(mpirun, tmp_path):
    run = profile(mpirun, tmp_path, 2, program("recorded"), "single", "counts",
                  "ends_in_destructor")
    assert [rank["status"] for rank in run.ranks] == ["finished"] * 2 and run.epochs() == 266


@needs_lines
def test_a_program_that_is_killed_in_a_lock_shows_who_waits(launcher, tmp_path):
    def shows_the_hang():
        now = Profile(tmp_path)
        return (now.where(rank=0, site=line("recorded.c", "never released"), open_holds=1)
                and now.where(rank=1, site=line("recorded.c", "never granted"), open_waits=1))

    with subprocess.Popen(["timeout", "60", *launcher, "-n", "2", COMMAND, "--output", tmp_path,
                           program("recorded"), "single", "counts", "hangs"],
                          env={**os.environ, **MPI_ENVIRONMENT}, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as job:
        processes = [int(job.stdout.readline().split()[1]) for _ in range(2)]
        while job.poll() is None and not shows_the_hang():
            time.sleep(0.05)
        os.kill(processes[1], signal.SIGKILL)
    left = Profile(tmp_path)
    assert shows_the_hang() and left.epochs() == 266
    assert [rank["status"] for rank in left.ranks] == ["running"] * 2
    assert 0 < left.one(open_waits=1)["open_wait_ns"] < left.ranks[1]["run_ns"] + 10**9


def test_a_program_of_another_mpi_library_is_refused(run, tmp_path):
    other = "mpicc.openmpi" if "mpich" in cmake_setting("MPI_C_COMPILER") else "mpicc.mpich"
    if not shutil.which(other):
        pytest.skip(f"{other} is not installed")
    (tmp_path / "other.c").write_text("#include <mpi.h>\nint main(void) { MPI_Init(0, 0); }\n")
    run(other, "other.c", cwd=tmp_path)
    done = run(COMMAND, "./a.out", status=2, cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 and "build dmutex with the program's" in done.stderr


def test_a_profile_and_a_benchmark_are_short_of_cpu_at_the_same_share(root):
    """The driver judges its own runs, in C, and the report judges a profile, in Python."""
    limit = re.compile(r"(?:STARVED|SHORT_OF_CPU)_BELOW\w* (?:= )?(0\.\d+)")
    files = [*(root / "src/bench").glob("*.c"), root / "scripts/dmutex/report/profile/folder.py"]
    in_driver, in_report = (share for path in files for share in limit.findall(path.read_text()))
    assert in_driver == in_report
