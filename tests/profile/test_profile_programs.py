"""Real runtimes from Debian's packages, which are built for its Open MPI, and several hosts."""
import os
import shutil

import pytest

from conftest import MPI_ENVIRONMENT, ROOT
from profile_runs import (COMMAND, HERE, OVER_TCP, Profile, assert_agrees_with_timers, line,
                          needs_lines, own_timers, profile, program)

PYTHON = "/usr/bin/python3"
pytestmark = needs_lines


@pytest.fixture(autouse=True)
def only_debians_open_mpi(is_open_mpi_4):
    if not is_open_mpi_4:
        pytest.skip("these programs need Open MPI 4")


@pytest.fixture(scope="module")
def critical(run, tmp_path_factory):
    if not shutil.which("caf"):
        pytest.skip("OpenCoarrays is not installed (libcoarrays-openmpi-dev)")
    path = tmp_path_factory.mktemp("coarrays") / "critical"
    run("caf", "-g", HERE / "critical.f90", "-o", path)
    return path


@pytest.fixture(scope="module")
def python(run):
    if run(PYTHON, "-c", "import mpi4py", status=None).returncode:
        pytest.skip("mpi4py is not installed (python3-mpi4py)")
    return PYTHON


def assert_counts(mpirun, folder, lock, command, site, via):
    run = profile(mpirun, folder, 2, *command, options=lock and f"--lock {lock}")
    assert "counted 100\n" in run.done.stdout
    assert {row["served_by"] for row in run.where(kind="window")} == {lock or "mpi"}
    assert run.epochs(site=site, via=via, mode="exclusive") >= 100
    return run


@pytest.mark.alone
@pytest.mark.parametrize("lock", ["", "auto", "naimi-trehel"])
def test_opencoarrays_critical(mpirun, tmp_path, critical, lock):
    run = assert_counts(mpirun, tmp_path, lock, [critical], line("critical.f90", "critical"),
                        "OpenCoarrays")
    assert_agrees_with_timers(run.rows, own_timers(run.done.stdout))


@pytest.mark.parametrize("lock", ["", "auto", "mcs-rma"])
def test_armci_mutexes(mpirun, tmp_path, lock):
    assert_counts(mpirun, tmp_path, lock, [program("armci_counter")],
                  line("armci_counter.c", "mutex"), "ARMCI-MPI")


@pytest.mark.alone
def test_armcis_mutex_is_seen_without_symbols(mpirun, run, tmp_path):
    run("strip", "-o", tmp_path / "stripped", program("armci_counter"))
    made = profile(mpirun, tmp_path / "out", 2, tmp_path / "stripped")
    assert made.where(kind="hand-over") and not any(row["via"] for row in made.rows)
    assert_agrees_with_timers(made.rows, own_timers(made.done.stdout))


@pytest.mark.parametrize("lock", ["", "auto"])
def test_an_mpi4py_counter(mpirun, tmp_path, python, lock):
    run = assert_counts(mpirun, tmp_path, lock, [python, HERE / "counter.py"],
                        line("counter.py", "update"), "mpi4py")
    assert run.epochs(site=line("counter.py", "read"), mode="shared") == 2 and run.epochs() == 102


def test_without_exclusion_the_mpi4py_counter_loses_updates(mpirun, tmp_path, python):
    run = profile(mpirun, tmp_path, 2, python, HERE / "counter.py", "together",
                  options="--lock none")
    assert 0 < int(run.done.stdout.split()[1]) < 100


@pytest.mark.alone
def test_the_python_binding_waits_between_its_tests_too(mpirun, build, tmp_path, python):
    package = next(build.rglob("dmutex/_locks.py")).parent
    run = profile(mpirun, tmp_path, 2, python, HERE / "binding.py",
                  env={"PYTHONPATH": str(package.parent)})
    assert [(row["site"], row["epochs"]) for row in run.rows] == [
        (line("binding.py", name), 1) for name in ("holder", "waiter")]
    assert 0.8 < run.one(rank=1)["wait_ns"] / int(run.done.stdout) <= 1


def test_the_report_names_the_line_and_compares_two_runs(mpirun, run, tmp_path, python):
    for name, options in (("before", ""), ("after", "--lock auto")):
        profile(mpirun, tmp_path / name, 2, python, HERE / "counter.py", options=options)
    told = run("dmutex-report", "before", "after", cwd=tmp_path).stdout
    assert line("counter.py", "update") in told and "auto" in told


@pytest.mark.parametrize("how", ["by name", "by exclusion", "in a file"])
def test_pt2pt_keeps_its_windows_when_the_lock_would_need_a_thread(mpirun, tmp_path, how):
    (tmp_path / "params").write_text("osc = pt2pt\n")
    env = {"by name": {"OMPI_MCA_osc": "pt2pt"}, "by exclusion": {"OMPI_MCA_osc": "^sm,rdma,ucx"},
           "in a file": {"OMPI_MCA_mca_base_param_files": str(tmp_path / "params")}}[how]
    run = profile(mpirun, tmp_path / "out", 2, program("served"), "single", "counter",
                  options="--lock central", env=env)
    assert run.rows and all(row["served_by"] == "mpi" and "pt2pt" in row["not_served_because"]
                            for row in run.rows)


@pytest.mark.alone
def test_the_report_finds_a_home_that_computes(mpirun, run, tmp_path):
    profile(mpirun, tmp_path / "out", 2, program("home_made"), "single", "home_computes",
            env=OVER_TCP)
    told = run("dmutex-report", "out", "--max-figures", 0, cwd=tmp_path).stdout
    assert "for the lock's home, rank 0, which computes" in told and "--think-mode compute" in told


def test_hosts_that_share_no_folder(run, tmp_path):
    if os.geteuid() or not shutil.which("ip") or run("unshare", "-n", "true",
                                                     status=None).returncode:
        pytest.skip("private hosts need root, namespaces and iproute2")
    rank = tmp_path / "rank"
    rank.write_text('#!/bin/sh\n[ "$OMPI_COMM_WORLD_RANK" = 0 ] || mount -t tmpfs none "$OUT"\n'
                    'exec "$@"\n')
    rank.chmod(0o755)
    (tmp_path / "out").mkdir()
    run(ROOT / "tests" / "testbed" / "with-hosts", 3, "sh", "-c", 'mpirun -H "$HOSTS" "$@"', "-",
        "-n", 3, "--mca", "osc", "sm,pt2pt", "-x", f"OUT={tmp_path / 'out'}", rank, COMMAND,
        "--output", tmp_path / "out", "--lock", "auto", program("served"), "single", "counter",
        "conflicts", "lock_all_and_two_locks", env={**MPI_ENVIRONMENT, "SKEW": "1"}, timeout=60)
    made = Profile(tmp_path / "out")
    assert [(each["host"], each["status"]) for each in made.ranks] == [
        (f"h{number}", "finished") for number in (1, 2, 3)]
    assert made.epochs(object="window 1", mode="exclusive", served_by="auto") == 60
