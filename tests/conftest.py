"""Fixtures that run the built commands. DMUTEX_BUILD names the build directory."""
import csv
import io
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import site_settings

pytest_plugins = ["side_by_side"]

TEST_ENVIRONMENT = site_settings.for_tests(os.environ)
os.environ.clear()
os.environ.update(TEST_ENVIRONMENT)

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("DMUTEX_BUILD", ROOT / "build")).resolve()

MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mtl": "^ofi,psm,psm2",  # Looking for these cards takes half of a short launch.
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class Result(subprocess.CompletedProcess):
    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.stdout, newline="")))


def execute(*command, status=0, timeout=120, env=None, **options):
    """Runs a command under a time limit and asserts its exit status, unless that is None."""
    path = f"{BUILD / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["timeout", "--kill-after=10", str(timeout), *map(str, command)],
        env={**os.environ, "PATH": path, **(env or {})},
        stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    assert status in (None, done.returncode), (
        f"exit status {done.returncode}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}")
    return Result(done.args, done.returncode, done.stdout, done.stderr)


def cmake_setting(name):
    for line in (BUILD / "CMakeCache.txt").read_text().splitlines():
        if line.startswith(name + ":"):
            return line.partition("=")[2]
    return ""


@pytest.fixture(scope="session")
def root():
    """The source tree."""
    return ROOT


@pytest.fixture(scope="session")
def build():
    """The build directory; the commands are in its bin/."""
    return BUILD


@pytest.fixture(scope="session")
def run():
    """run("dmutex-check", "--help", status=0): the built commands are on its PATH."""
    return execute


@pytest.fixture(scope="session")
def launcher():
    """The launcher of the MPI library that the build uses."""
    return shlex.split(os.environ.get("DMUTEX_LAUNCHER") or cmake_setting("MPIEXEC_EXECUTABLE"))


@pytest.fixture(scope="session")
def is_open_mpi_4(launcher):
    return bool(re.search(r"\(Open(RTE| MPI)\) 4\.", execute(*launcher, "--version").stdout))


@pytest.fixture(scope="session")
def has_ulfm(run, launcher):
    version = re.search(r"\(Open MPI\) (\d+)\.", run(*launcher, "--version").stdout)
    found = bool(version) and int(version.group(1)) >= 5
    assert found or not os.environ.get("DMUTEX_REQUIRE_ULFM")
    return found


@pytest.fixture(scope="session")
def is_mpich(launcher):
    return "HYDRA" in execute(*launcher, "--version").stdout


@pytest.fixture(scope="session")
def mpirun(launcher, is_mpich, tmp_path_factory):
    """mpirun(ranks, program, ...): as root and oversubscribed if need be."""
    settings = dict(MPI_ENVIRONMENT)
    if is_mpich:
        # A copy, since LD_PRELOAD would split the build's path at its spaces.
        settings["LD_PRELOAD"] = shutil.copy(BUILD / "tests" / "bin" / "libyielding_mpich.so",
                                             tmp_path_factory.mktemp("preloaded"))

    def launch(ranks, *command, env=None, **options):
        return execute(*launcher, "-n", ranks, *command,
                       env={**settings, **(env or {})}, **options)
    return launch


@pytest.fixture(scope="session")
def bench(mpirun):
    """bench(ranks, "--algo lamport --time 10ms", more...): `.rows` of the result is its CSV."""
    def launch(ranks, arguments, *more, **options):
        return mpirun(ranks, BUILD / "bin" / "dmutex-bench", *arguments.split(), *more, **options)
    return launch


@pytest.fixture(scope="session")
def bench_preloading(mpirun):
    """bench_preloading(library, ranks, "--algo lamport"): as `bench`, with that file preloaded."""
    def launch(library, ranks, arguments, **options):
        # LD_PRELOAD would split a full path at its spaces.
        return mpirun(ranks, "env", f"LD_PRELOAD=./{library.name}", "dmutex-bench",
                      *arguments.split(), cwd=library.parent, **options)
    return launch


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """CI sets DMUTEX_REQUIRE_ALL=1, so that a missing package cannot hide a test."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("DMUTEX_REQUIRE_ALL") == "1":
        report.outcome = "failed"
        report.longrepr = f"skipped, though DMUTEX_REQUIRE_ALL=1: {report.longrepr}"
