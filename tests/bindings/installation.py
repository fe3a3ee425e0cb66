"""Fixtures for one installation, which was staged with DESTDIR and then moved."""
from pathlib import Path

import pytest

from conftest import cmake_setting

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def prefix(run, build, tmp_path_factory):
    work = tmp_path_factory.mktemp("installation")
    run("cmake", "--install", build, "--prefix", "/opt/dmutex", env={"DESTDIR": str(work)})
    return (work / "opt/dmutex").rename(work / "moved")


def installed(prefix, pattern):
    return next(prefix.glob(pattern), None) or pytest.skip(f"the build left out {pattern}")


@pytest.fixture
def shell(run, prefix, tmp_path):
    """shell(line, status=0): what the line prints, and if it is to fail, its complaints."""
    environment = {"PKG_CONFIG_PATH": str(installed(prefix, "**/pkgconfig")), "HERE": str(HERE),
                   "CXX": cmake_setting("CMAKE_CXX_COMPILER"),
                   "FC": cmake_setting("CMAKE_Fortran_COMPILER")}

    def execute(line, status=0):
        done = run("bash", "-ec", line, env=environment, cwd=tmp_path, status=status)
        return done.stderr if status else done.stdout
    return execute


@pytest.fixture(scope="module")
def package(prefix):
    return installed(prefix, "lib*/**/dmutex/py.typed").parent
