"""Installs a source archive with CMake and a git URL with pip, and uses what they leave."""
import os
import re
import shlex
import shutil
import tarfile

import pytest

from conftest import MPI_ENVIRONMENT, cmake_setting


def settings():
    same = [f"-D{name}={cmake_setting(name)}"
            for name in ("MPI_C_COMPILER", "MPIEXEC_EXECUTABLE", "CMAKE_PREFIX_PATH",
                         "CMAKE_C_COMPILER_LAUNCHER", "DMUTEX_WERROR")]
    # With the build's flags and relative paths, ccache has every object that the source must give.
    kind = "Release" if cmake_setting("CMAKE_C_COMPILER_LAUNCHER") else "Debug"
    return [f"-DCMAKE_BUILD_TYPE={kind}", *same]


def archive_with_cmake(run, root, build, work, prefix):
    run("cpack", "--config", build / "CPackSourceConfig.cmake", "-B", work)
    archive, = work.glob("dmutex-*.tar.gz")
    with tarfile.open(archive) as content:
        assert not [name for name in content.getnames() if re.search(r"/build|\.git/|\.pyc", name)]
    run("tar", "-xf", archive, "-C", work)
    source = work / archive.name[:-len(".tar.gz")]
    run("cmake", "-S", source, "-B", source / "build", "-DDMUTEX_TESTS=OFF",
        "-DCMAKE_INSTALL_LIBDIR=lib", "-DDMUTEX_INSTALL_PYTHONDIR=site", *settings())
    run("cmake", "--build", source / "build", "--parallel", 2, timeout=600,
        env={"CCACHE_BASEDIR": str(source)})
    run("cmake", "--install", source / "build", "--prefix", prefix)


def git_with_pip(run, root, build, work, prefix):
    """With no index, and where the compilers for C++ and Fortran do not work."""
    python = cmake_setting("DMUTEX_MPI4PY_PYTHON")
    if not (root / ".git").exists() or not python:
        pytest.skip("needs a git repository, and a Python with mpi4py")
    run(python, "-m", "venv", "--system-site-packages", "--without-pip", prefix)
    done = run(prefix / "bin/python", "-m", "pip", "install", "--no-index", "--no-cache-dir", "-v",
               "--config-settings=build-dir=build", f"git+{root.as_uri()}", timeout=600,
               env={"CXX": "false", "FC": "false", "CMAKE_ARGS": shlex.join(settings()),
                    "TMPDIR": str(work), "CCACHE_BASEDIR": str(work)})
    assert all(f"Left out: the {name} binding" in done.stderr for name in ("C++", "Fortran"))


@pytest.fixture(scope="module", params=[archive_with_cmake, git_with_pip])
def prefix(request, run, root, build, tmp_path_factory):
    work = tmp_path_factory.mktemp("source")
    installed = tmp_path_factory.mktemp("prefix")
    request.param(run, root, build, work, installed)
    shutil.rmtree(work)
    return installed


@pytest.fixture
def shell(run, prefix, tmp_path):
    """Runs a command line with the installation, and not the build, on the PATH."""
    environment = {**MPI_ENVIRONMENT, "PATH": f"{prefix}/bin:{os.environ['PATH']}",
                   "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig", "PREFIX": str(prefix),
                   "XDG_CACHE_HOME": str(tmp_path / "cache"), "DMUTEX_PYTHON": ""}
    return lambda line: run("bash", "-ec", line, env=environment, cwd=tmp_path).stdout


def test_every_command_does_its_main_job(shell, root, build, tmp_path):
    shell("dmutex-check --algo lamport --ranks 2")
    shell("dmutex-sweep --ranks 2 --algo cohort,mcs-rma --launches 1 --time 5ms --output data")
    if (build / "bin" / "dmutex-sim").exists():
        shell("dmutex-sim --algo raymond --ranks 16 --output data/sim.csv")
    shell("dmutex-report data --output report")
    assert "cohort" in (tmp_path / "report" / "index.html").read_text()
    if (root / ".git").exists():
        assert re.search(r" [0-9a-f]{12}", shell("dmutex-bench --version"))
    assert "sbatch" in shell("ls $PREFIX/share/dmutex/jobs")


def test_the_python_binding_locks(mpirun, prefix):
    python = prefix / "bin/python"
    site = {} if python.exists() else {"PYTHONPATH": str(prefix / "site")}
    said = mpirun(2, cmake_setting("DMUTEX_MPI4PY_PYTHON") if site else python, "-c", """if True:
        import dmutex, mpi4py.MPI
        lock = dmutex.Lock(mpi4py.MPI.COMM_WORLD, "auto")
        with lock:
            print(dmutex.__file__)
        lock.free()""", env=site, cwd=prefix).stdout
    assert said.count(str(prefix)) == 2


def test_a_plugin_needs_only_the_installation(shell):
    shell("cp $PREFIX/share/dmutex/examples/plugins/tree_quorums.c mine.c")
    shell("dmutex-check --plugin mine.c --algo tree-quorums")
    assert ",tree-quorums," in shell("dmutex-bench --plugin mine.c --algo tree-quorums --time 1ms")


def test_the_examples_link_through_cmake(shell, mpirun, prefix, tmp_path):
    shell("cmake -S $PREFIX/share/dmutex/examples -B both -DCMAKE_PREFIX_PATH=$PREFIX &&"
          "cmake --build both")
    mpirun(3, tmp_path / "both" / "shared_log", tmp_path / "log")
    lines = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert [line[1] for line in lines] == sorted(line[4] for line in lines) == ["0", "1", "2"]
    shell("dmutex-check --plugin both/libtree_quorums.so --algo tree-quorums")
    assert "both accounts" in mpirun(3, tmp_path / "both" / "many_locks").stdout
    for binding, example, result in [("dmutex.hpp", "transfer", "the books balance"),
                                     ("dmutex_f08.mod", "counter", "counted 200 of 200")]:
        if (prefix / "include" / binding).exists():
            assert result in mpirun(2, tmp_path / "both" / example).stdout


@pytest.mark.parametrize("language, compiler, source", [
    ("C", "cc", "shared_log.c"), ("CXX", "c++", "many_locks.cpp")])
def test_a_project_of_one_language_links_both_ways(shell, mpirun, prefix, tmp_path, language,
                                                   compiler, source):
    shutil.copy(prefix / "share" / "dmutex" / "examples" / source, tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.18)\nproject(user {language})\n"
        f"find_package(dmutex 0.1 REQUIRED)\nadd_executable(by_cmake {source})\n"
        "target_link_libraries(by_cmake dmutex::dmutex)\n")
    shell("cmake . -DCMAKE_PREFIX_PATH=$PREFIX && cmake --build . &&"
          f"{compiler} {source} $(pkg-config --cflags --libs dmutex) -o by_pkg_config")
    for program in ("by_cmake", "by_pkg_config"):
        mpirun(2, tmp_path / program, cwd=tmp_path)


def test_the_library_is_versioned_and_exports_just_its_header(shell, prefix):
    assert "libdmutex.so.0]" in shell("readelf -d $PREFIX/lib/libdmutex.so")
    exported = shell("nm -D --defined-only $PREFIX/lib/libdmutex.so").split()[2::3]
    declared = re.findall(r"^(?!typedef)\w.*?\b(dmutex_\w+)\(",
                          (prefix / "include" / "dmutex.h").read_text(), re.MULTILINE)
    for_the_profiler = [name for name in exported if name.startswith("dmutex_private_")]
    assert sorted(set(exported) - {"MPI_Finalize"}) == sorted(declared + for_the_profiler)
