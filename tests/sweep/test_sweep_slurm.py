"""--slurm and the scripts in jobs/, on the private SLURM of tests/testbed."""
import contextlib
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from sweep_tools import (AWKWARD, BRISK, QUICK, cells, processes_naming, rows_in, wait_until,
                         write_script)

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "unshare", "nsenter")
ONE = ("--algo", "lamport", "--launches", "1")


@contextlib.contextmanager
def private_slurm(root, run):
    """Yields a function that runs a command on its login node."""
    missing = [name for name in PROGRAMS if not shutil.which(name)]
    if missing:
        pytest.skip(f"the private SLURM needs {', '.join(missing)}")
    if os.geteuid() or run("unshare", "-n", "true", status=None).returncode:
        pytest.skip("the private SLURM needs root and network namespaces")
    report = 'echo $$; env | grep -E "^(SLURM|OMPI)_"; echo; cat'
    with subprocess.Popen([root / "tests/testbed/with-slurm", "sh", "-c", report], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as testbed:
        process, *lines = iter(lambda: testbed.stdout.readline().strip(), "")
        settings = {**BRISK, **dict(line.split("=", 1) for line in lines)}
        yield lambda *command, env=None, **options: run(
            "nsenter", "--net", "--target", process, *command, env={**settings, **(env or {})},
            **options)


@pytest.fixture(scope="module")
def cluster(root, run):
    with private_slurm(root, run) as login:
        yield login


@pytest.fixture(scope="module", autouse=True)
def job_at_its_limit(root, run, tmp_path_factory):
    """Its folder, and the sweep that waits for it. SLURM looks at limits every 30 seconds, so the
    job sleeps in its second launch, on a cluster of its own, while the other tests run."""
    folder = tmp_path_factory.mktemp("limit")
    srun = write_script(folder / "srun", """
        [[ $* == *'--launch 2'* ]] && exec srun bash -c 'sleep 600; :' "$*"
        exec srun "$@" """)
    with private_slurm(root, run) as login, ThreadPoolExecutor() as background:
        waiting = background.submit(
            login, "dmutex-sweep", "--slurm", "--nodes", 1, "--algo", "lamport", "--launches", 2,
            *QUICK, "--launcher", srun, "--wait", "--output", folder / "out", status=1, timeout=300)
        try:
            wait_until(lambda: len(rows_in(folder / "out")) == 2)
            # A limit is a minute or more, but a job's end can be moved.
            login("scontrol", "update", f"JobId={queued(login)[0]}", "EndTime=now+2")
            yield folder / "out", waiting
        finally:
            login("scancel", "--user=root")


@pytest.fixture(scope="module")
def plugins(run, launcher):
    """The right and a wrong --mpi for the library."""
    return ("pmi2", "pmix") if "HYDRA" in run(*launcher, "--version").stdout else ("pmix", "pmi2")


@pytest.fixture
def out(tmp_path):
    return tmp_path / AWKWARD


@pytest.fixture
def sweep(cluster, out):
    def start(arguments, *more, **options):
        return cluster("dmutex-sweep", "--slurm", "--output", out, *arguments.split(), *more,
                       **options)
    yield start
    cluster("scancel", "--user=root")


def queued(cluster):
    return cluster("squeue", "--noheader", "--format=%i").stdout.split()


def test_jobs_run_with_srun_and_are_never_submitted_twice(cluster, sweep, out):
    study = ("--nodes 1,2 --ranks-per-node 2", *ONE, *QUICK, "--label", AWKWARD)
    assert sweep(*study, "--sbatch-args=--hold").stderr.count("submitted") == 2
    jobs = queued(cluster)
    assert "submitted" not in sweep(*study, env={"SQUEUE_STATES": "RUNNING"}).stderr
    assert "another study" in sweep(*study, "--hold", "2us", status=2).stderr
    assert queued(cluster) == jobs
    cluster("scontrol", "release", ",".join(jobs))
    for _ in range(2):
        assert "submitted" not in sweep(*study, "--wait").stderr
        assert cells(rows_in(out), "nodes", "ranks", "rep", "status", "label") == [
            (nodes, ranks, rep, "ok", AWKWARD) for nodes, ranks in ("12", "24") for rep in "12"]
    assert len(list(out.glob("logs/job_*.log"))) == 2


def test_mpirun_modules_and_a_violation(sweep, out, tmp_path, launcher):
    (tmp_path / "init").mkdir()
    write_script(tmp_path / "init/bash", f'module() {{ echo "$@" >"{tmp_path}/loaded"; }}')
    mpirun = write_script(tmp_path / "mpirun", f'exec {" ".join(launcher)} "$@"')
    done = sweep("--nodes 2 --algo lamport,none --launches 1 --modules gcc/12,mpi --wait", *QUICK,
                 "--progress", "dedicated", "--launcher", mpirun, status=1,
                 env={"MODULESHOME": str(tmp_path)})
    assert "violation" in done.stderr
    assert set(cells(rows_in(out), "algorithm", "nodes", "progress", "status")) == {
        ("lamport", "2", "dedicated", "ok"), ("none", "2", "dedicated", "violation")}
    assert (tmp_path / "loaded").read_text() == "load gcc/12 mpi\n"


def test_a_module_function_reaches_the_job(sweep, tmp_path):
    sweep("--nodes 1 --modules demo --wait", *ONE, *QUICK, env={
        "MODULESHOME": "", "BASH_FUNC_module%%": f'() {{ echo "$@" >"{tmp_path}/loaded"; }}'})
    assert (tmp_path / "loaded").read_text() == "load demo\n"


def test_settings_reach_the_ranks_of_a_job_that_exports_nothing(sweep, out):
    sweep("--nodes 2 --algo mpi-win-lock --launches 1 --wait --sbatch-args=--export=NONE", *QUICK,
          env={"UCX_TLS": "tcp,self"})
    assert [(row["status"], "UCX_TLS=tcp,self" in row["mpi_settings"])
            for row in rows_in(out)] == [("ok", True)] * 2


def test_mpirun_places_a_small_size_in_a_large_allocation(cluster, out, launcher):
    cluster("salloc", "--nodes=3", "--ntasks-per-node=4", "dmutex-sweep", "--in-job", "--nodes", 2,
            "--ranks-per-node", 2, "--launcher", " ".join(launcher), "--output", out, *ONE, *QUICK)
    assert cells(rows_in(out), "ranks_per_node", "ranks_per_node_asked") == [("2 2", "2")] * 2


def test_a_dry_run_prints_a_script_that_plain_sbatch_takes(cluster, sweep, out, tmp_path):
    (tmp_path / "study.toml").write_text(
        'progress = "dedicated"\n[slurm]\nnodes = 2\npartition = "test"\naccount = "physics"')
    script = sweep("--dry-run", *ONE, *QUICK, "--study", tmp_path / "study.toml").stdout
    assert not out.exists() and not queued(cluster)
    for option in ("--nodes=2", "--cpus-per-task=2", "--partition=test", "--account=physics"):
        assert f"\n#SBATCH {option}\n" in script
    assert re.search("srun .*--cpus-per-task=2", script)
    (tmp_path / "job").write_text(script)
    cluster("sbatch", "job", cwd=tmp_path)
    wait_until(lambda: not queued(cluster))
    assert cells(rows_in(out), "nodes", "status") == [("2", "ok")] * 2


def test_the_time_limit_covers_the_study(sweep):
    script = sweep("--nodes 1 --algo lamport --launches 10 --reps 6 --time 60s --dry-run").stdout
    hours, minutes = map(int, re.search(r"#SBATCH --time=(\d+):(\d+):00", script).groups())
    assert 66 < 60 * hours + minutes < 3 * 66


@pytest.mark.parametrize("arguments, said", [("--nodes 1,9", "9 nodes"),
                                             ("--nodes 1 --partition gpu", "gpu")])
def test_nothing_is_submitted_if_any_job_cannot_run(cluster, sweep, arguments, said):
    done = sweep(arguments, status=2)
    assert said in done.stderr and done.stderr.count("\n") == 1 and not queued(cluster)


def test_the_wrong_mpi_plugin_stops_the_job_with_one_message(sweep, out, plugins):
    done = sweep(f"--nodes 2 --algo lamport --wait --launcher-args --mpi={plugins[1]}", *QUICK,
                 status=1)
    assert done.stderr.count(f"needs --launcher-args=--mpi={plugins[0]}") == 1 and not rows_in(out)
    [log] = out.glob("logs/job_*.log")
    assert log.read_text().count(" left] ") == 1


def test_a_cancelled_job_keeps_its_rows_and_the_next_goes_on(cluster, sweep, out, tmp_path):
    # The first job's repetitions are so long that it is far from its end.
    srun = write_script(tmp_path / "srun", 'exec srun "${@/#5ms/${STALL:-5ms}}"')
    study = ("--nodes 1 --reps 60 --time 5ms --launcher", srun, *ONE)
    sweep(*study, env={"STALL": "500ms"})
    wait_until(lambda: rows_in(out))
    cluster("scancel", "--user=root")
    wait_until(lambda: not queued(cluster))
    kept = rows_in(out)
    assert len(kept) < 60 and not processes_naming(out)
    sweep(*study, "--wait")
    rows = rows_in(out)
    assert rows[:len(kept)] == kept
    assert [(row["rep"], row["status"]) for row in rows] == [(str(n + 1), "ok") for n in range(60)]


@pytest.mark.parametrize("name, more, expected", [
    ("one-run", (), {("2", "4", "shared")}),
    ("counters", (), {("1", "2", "dedicated")}),
    ("scaling", ("--launches", "1"), {(f"{n}", f"{2 * n}", "shared") for n in (1, 2, 4)})])
def test_the_scripts_in_jobs_work_with_plain_sbatch(cluster, root, tmp_path, plugins, name, more,
                                                    expected):
    cluster("sbatch", root / "jobs" / f"{name}.sbatch", "--algo", "naimi-trehel", *QUICK, *more,
            cwd=tmp_path, env={"SLURM_MPI_TYPE": plugins[0]} if plugins[0] != "pmix" else {})
    wait_until(lambda: not queued(cluster))
    rows = [row for folder in (tmp_path, *tmp_path.glob("*/")) for row in rows_in(folder)]
    assert set(cells(rows, "nodes", "ranks", "progress")) == expected
    assert {row["status"] for row in rows} == {"ok"}
    assert ("progress:PAPI_TOT_CYC" in rows[0]) == (name == "counters")


def test_a_job_that_hits_its_limit_keeps_its_rows(job_at_its_limit):
    out, waiting = job_at_its_limit
    said = waiting.result().stderr
    assert "TIME LIMIT" in said and "the same command runs the rest" in said
    assert cells(rows_in(out), "launch", "status") == [("1", "ok")] * 2
    assert not processes_naming(out)
