"""Builds and starts programs with Debian's Open MPI if dmutex has MPICH, and the other way round."""
import re
import shutil

import pytest

from conftest import MPI_ENVIRONMENT, cmake_setting
from installation import installed, package, prefix, shell  # noqa: F401

# flake8 takes a fixture's use for a redefinition.
# flake8: noqa: F811

IS_OPEN_MPI = cmake_setting("MPI_IS_OPEN_MPI") == "1"
OWN, OTHER = ("Open MPI", "MPICH") if IS_OPEN_MPI else ("MPICH", "Open MPI")
SUFFIX, LIBRARY = (".mpich", "libmpich.so.12") if IS_OPEN_MPI else (".openmpi", "libmpi.so.40")
NAMES_BOTH = f"the program uses {OTHER}.*{LIBRARY}.*, but dmutex was built for {OWN}"
LIBRARY_ALONE = ('-L"$PKG_CONFIG_PATH/.." -Wl,-rpath,"$PKG_CONFIG_PATH/.." '
                 "-Wl,--allow-shlib-undefined")

pytestmark = pytest.mark.skipif(not shutil.which(f"mpicc{SUFFIX}"),
                                reason=f"mpicc{SUFFIX} is not installed")


@pytest.fixture
def other_mpirun(run, tmp_path):
    return lambda *command: run(f"mpiexec{SUFFIX}", "-n", 2, *command, env=MPI_ENVIRONMENT,
                                cwd=tmp_path, timeout=30).stdout


def test_the_header_refuses_the_other_compiler_with_pkg_configs_flags(shell):
    said = shell(f"echo '#include <dmutex.h>' | mpicc{SUFFIX} $(pkg-config --cflags dmutex) "
                 "-fsyntax-only -x c -", status=1)
    assert re.search(f"mpi.h of {OTHER}.*, but dmutex was built for {OWN}", said)


@pytest.mark.parametrize("language, wrapper", [("C", "mpicc"), ("Fortran", "mpifort")])
def test_the_cmake_package_refuses_the_other_library(shell, prefix, tmp_path, language, wrapper):
    if language == "Fortran":
        installed(prefix, "include/dmutex_f08.mod")
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.18)\nproject(user {language})\n"
        "find_package(dmutex REQUIRED)\n")
    said = shell('cmake . -Ddmutex_DIR="$PKG_CONFIG_PATH/../cmake/dmutex" '
                 f'-DMPI_{language}_COMPILER="$(command -v {wrapper}{SUFFIX})"', status=1)
    assert re.search(rf"{wrapper}{SUFFIX}\), but dmutex was built for {OWN}",
                     " ".join(said.split()))


def test_creation_refuses_a_program_of_the_other_library(shell, other_mpirun):
    shell(f'mpicc{SUFFIX} "$HERE/creates.c" {LIBRARY_ALONE} -ldmutex')
    assert len(re.findall(f"error 13: {NAMES_BOTH}", other_mpirun("./a.out"))) == 2


def test_creation_refuses_a_fortran_program_of_the_other_library(shell, prefix, other_mpirun,
                                                                 tmp_path):
    installed(prefix, "include/dmutex_f08.mod")
    (tmp_path / "other.f90").write_text("""
        use dmutex_f08
        include 'mpif.h'
        type(dmutex_lock) :: lock
        call MPI_Init(ierror)
        call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock, ierror)
        print '(i0, 1x, a)', ierror, dmutex_last_error()
        call MPI_Finalize(ierror)
        end
    """)
    shell(f'mpifort{SUFFIX} other.f90 -I"{prefix}/include" {LIBRARY_ALONE} -Wl,--no-as-needed '
          "-ldmutex_fortran")
    assert len(re.findall(f"13 {NAMES_BOTH}", other_mpirun("./a.out"))) == 2


def test_the_other_launcher_is_refused_but_a_process_may_mean_to_be_alone(shell, other_mpirun):
    shell('cc "$HERE/creates.c" $(pkg-config --cflags --libs dmutex) -o own\n'
          f'mpicc{SUFFIX} "$HERE/creates.c" {LIBRARY_ALONE} -ldmutex -o other')
    said = other_mpirun("sh", "-c", "./own; true")
    assert len(re.findall(f"error 13: {OTHER}'s .* started 2 .* use {OWN}", said)) == 2
    assert other_mpirun("./own", "self").count("a lock among 1") == 2
    assert other_mpirun("./other", "tool", "./own; true").count("a lock among 1") == 1


def test_python_refuses_the_other_library_at_import(package, run):
    program = (f"import ctypes, mpi4py; ctypes.CDLL('{LIBRARY}'); mpi4py.rc.initialize = False\n"
               "import dmutex")
    said = run(cmake_setting("DMUTEX_MPI4PY_PYTHON"), "-c", program, status=1,
               env={"PYTHONPATH": str(package.parent)}).stderr
    assert re.match(f"ImportError: .*{NAMES_BOTH}", said.splitlines()[-1])
