"""Uses each binding from one installation."""
import re
import runpy
import shutil
import site
import sys
from pathlib import Path

import pytest

from conftest import ROOT, cmake_setting
from installation import HERE, installed, package, prefix, shell  # noqa: F401

# flake8 takes a fixture's use for a redefinition.
# flake8: noqa: F811

IMPORT_ONLY = "import mpi4py; mpi4py.rc.initialize = False; import dmutex"
STRICT = "-Wall -Wextra -Werror"


def without_comments(text):
    return re.sub(r'/\*.*?\*/|""".*?"""|//[^\n]*', "", text, flags=re.DOTALL)


HEADER = without_comments((ROOT / "src/lock/dmutex.h").read_text())
FUNCTIONS = set(re.findall(r"^(?!typedef)\w.*?\b(dmutex_\w+)\(", HEADER, re.MULTILINE))
CONSTANTS = {name: eval(value) for name, value in re.findall(r"(DMUTEX_\w+) = ([\d <]+)", HEADER)}
ERRORS = {name[len("DMUTEX_ERR_"):]: code for name, code in CONSTANTS.items() if "_ERR_" in name}
FIELDS = {name: [field for field in re.findall(r"(\w+)(?:\[\w+\])?;", body) if field != "reserved"]
          for name, body in re.findall(r"struct (dmutex_\w+) \{(.*?)\}", HEADER, re.DOTALL)}
# In C++ and Python a lock is a set of one, and several locks are always taken with their modes.
IMPLIED = {"dmutex_create", "dmutex_free", "dmutex_set_of", "dmutex_acquire_all"}


@pytest.fixture
def passes(mpirun, tmp_path):
    """passes(program, ...): whether both ranks come to its end."""
    def launch(*command):
        done = mpirun(2, *command, cwd=tmp_path, timeout=60)
        return done.stdout.count("passed") == 2 and "Exception" not in done.stderr
    return launch


@pytest.fixture
def survives(mpirun, has_ulfm, tmp_path):
    """survives(program, ...): checks that two ranks outlive the third, where MPI can do that."""
    def launch(*command):
        options = ["--with-ft", "ulfm", "--mca", "btl", "self,sm"] if has_ulfm else []
        done = mpirun(3, *options, *command, cwd=tmp_path, status=None, timeout=60)
        word, ranks = ("passed", 2) if has_ulfm else ("refused", 3)
        assert done.stdout.count(word) == ranks, done.stderr
    return launch


@pytest.fixture(scope="module")
def python(package, run):
    command = ["env", f"PYTHONPATH={package.parent}", cmake_setting("DMUTEX_MPI4PY_PYTHON")]
    if "but dmutex was built for" in run(*command, "-c", IMPORT_ONLY, status=None).stderr:
        pytest.skip("mpi4py was built with another MPI library")
    return command


def test_the_header_was_understood():
    assert len(FUNCTIONS) > 40 and ERRORS["PEER_FAILED"] == 15 and "held" in FIELDS["dmutex_stats"]


def test_cxx_has_the_whole_header(prefix):
    code = without_comments("".join(
        path.read_text() for path in installed(prefix, "include/dmutex").glob("*.hpp")))
    wanted = FUNCTIONS - IMPLIED | {f"DMUTEX_ERR_{name}" for name in ERRORS}
    assert wanted - set(re.findall(r"\w+", code)) == set()


def test_cxx(prefix, shell, passes):
    installed(prefix, "include/dmutex.hpp")
    shell(f'$CXX -std=c++17 {STRICT} "$HERE/uses_cxx.cpp" $(pkg-config --cflags --libs dmutex)')
    assert passes("./a.out")


def test_cxx_guards_data(prefix, shell, passes):
    installed(prefix, "include/dmutex.hpp")
    shell(f'$CXX -std=c++17 {STRICT} "$HERE/guarded.cpp" $(pkg-config --cflags --libs dmutex)')
    assert passes("./a.out")


def test_cxx_survives_a_death(prefix, shell, survives):
    installed(prefix, "include/dmutex.hpp")
    shell(f'$CXX -std=c++17 {STRICT} "$HERE/survives.cpp" $(pkg-config --cflags --libs dmutex)')
    survives("./a.out")


def test_fortran_has_the_whole_header(prefix, shell, tmp_path):
    installed(prefix, "include/dmutex_f08.mod")
    lines = [*(f"use dmutex_f08, only: {name}" for name in [*FUNCTIONS, *CONSTANTS, *FIELDS]),
             *(f"type({name}) :: a_{name}" for name in FIELDS),
             *(f"if ({name} /= {value}) error stop '{name}'" for name, value in CONSTANTS.items()),
             *(f"a_{name}%{field} = a_{name}%{field}" for name in FIELDS for field in FIELDS[name]),
             "end"]
    (tmp_path / "names.f90").write_text("\n".join(lines))
    shell("$FC names.f90 $(pkg-config --cflags --libs dmutex-fortran) && ./a.out")


def test_fortran(prefix, shell, passes, mpirun, tmp_path):
    installed(prefix, "include/dmutex_f08.mod")
    shell(f'$FC {STRICT} "$HERE/uses_fortran.f90" $(pkg-config --cflags --libs dmutex-fortran)')
    assert passes("./a.out")

    failed = mpirun(2, tmp_path / "a.out", "without ierror", status=ERRORS["ALGORITHM"], timeout=30)
    assert re.search("dmutex_create: .*'no-such-lock'", failed.stderr)
    assert "before the error" in failed.stdout and "passed" not in failed.stdout


def test_fortran_guards_data(prefix, shell, passes):
    installed(prefix, "include/dmutex_f08.mod")
    shell(f'$FC {STRICT} -O2 "$HERE/guarded.f90" $(pkg-config --cflags --libs dmutex-fortran)')
    assert passes("./a.out")


def test_fortran_survives_a_death(prefix, shell, survives):
    installed(prefix, "include/dmutex_f08.mod")
    shell(f'$FC {STRICT} "$HERE/survives.f90" $(pkg-config --cflags --libs dmutex-fortran)')
    survives("./a.out")


def test_a_project_of_fortran_alone_links_through_cmake(prefix, shell, mpirun, tmp_path):
    installed(prefix, "include/dmutex_f08.mod")
    shutil.copy(prefix / "share/dmutex/examples/counter.f90", tmp_path)
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.18)
        project(user Fortran)
        find_package(dmutex REQUIRED COMPONENTS fortran)
        add_executable(counter counter.f90)
        target_link_libraries(counter dmutex::fortran)
    """)
    shell(f'FFLAGS="{STRICT}" cmake . -Ddmutex_DIR="$PKG_CONFIG_PATH/../cmake/dmutex"\n'
          "cmake --build .")
    assert "counted 300 of 300" in mpirun(3, tmp_path / "counter", timeout=30).stdout


def test_python_has_the_whole_header(package):
    native = without_comments("".join(
        path.read_text() for path in (ROOT / "bindings/python/native").iterdir()))
    # mpi4py completes its own requests, waits come in slices, and exceptions have docstrings.
    replaced = {"dmutex_mpi_waitall", "dmutex_wait", "dmutex_strerror"}
    assert FUNCTIONS - IMPLIED - replaced - set(re.findall(r"\w+", native)) == set()

    errors = runpy.run_path(package / "_errors.py")["BY_CODE"]
    assert ({kind.__name__.upper().replace("LOCKTIME", "TIME"): code
             for code, kind in errors.items()}
            == {name.replace("_", "") + "ERROR": code for name, code in ERRORS.items()})
    assert all(f'"{kind.__name__}"' in (package / "__init__.py").read_text()
               for kind in errors.values())
    records = runpy.run_path(package / "_records.py")
    for name, fields in FIELDS.items():
        assert (list(records[name[len("dmutex_"):].title()]._fields)
                == [field for field in fields if field != "type_names"])


def test_python(python, passes):
    assert passes(*python, "-m", "mpi4py", HERE / "uses_python.py")


def test_python_guards_data(python, shell, passes, run):
    if run(*python, "-c", "import numpy", status=None).returncode:
        pytest.skip("the binding's Python has no NumPy")
    shell('cc -shared -fPIC "$HERE/operations.c" $(pkg-config --cflags dmutex) -o operations.so')
    assert passes(*python, "-m", "mpi4py", HERE / "guarded.py", "./operations.so")


def test_python_meets_signals_forks_and_finalize(python, passes):
    assert passes(*python, "-m", "mpi4py", HERE / "python_in_a_process.py")


def test_python_survives_a_death(python, survives):
    survives(*python, HERE / "survives.py")


def test_the_python_example(python, prefix, mpirun, tmp_path):
    done = mpirun(3, *python, prefix / "share/dmutex/examples/scoreboard.py", cwd=tmp_path)
    assert "counted 30 of 30" in done.stdout


def test_the_package_goes_where_python_looks(root):
    site_folder = runpy.run_path(root / "bindings/python/site_folder.py")["site_folder"]
    assert site_folder(Path(site.getuserbase())) == Path(site.getusersitepackages())
    for folder in map(Path, site.getsitepackages()):
        chosen = site_folder(folder.parents[2])
        assert str(chosen) in site.getsitepackages() and chosen.parents[2] == folder.parents[2]
    assert site_folder(Path("/opt/x")) == Path(
        "/opt/x/lib/python%d.%d/site-packages" % sys.version_info[:2])


def test_the_commands_need_no_mpi4py(package, prefix, run, tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")
    for command in "dmutex-sweep", "dmutex-report":
        done = run(prefix / "bin" / command, "--help",
                   env={"PYTHONPATH": f"{tmp_path}:{package.parent}"})
        assert "--output" in done.stdout
