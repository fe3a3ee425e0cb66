"""Installs from a source archive and from a git URL, removes the source, and uses the result."""
import os
import re
import shutil
import tarfile

import pytest

from conftest import MPI_ENVIRONMENT, cmake_setting


def from_archive(run, root, build, folder):
    run("cpack", "--config", build / "CPackSourceConfig.cmake", "-B", folder)
    archive, = folder.glob("dmutex-*.tar.gz")
    with tarfile.open(archive) as content:
        assert not [name for name in content.getnames() if re.search(r"/build|\.git/|\.pyc", name)]
    run("tar", "-xf", archive, "-C", folder)
    return folder / archive.name[:-len(".tar.gz")]


def from_git(run, root, build, folder):
    if not (root / ".git").exists():
        pytest.skip("this source tree is no git repository")
    run("git", "clone", "--quiet", root.as_uri(), folder / "clone")
    return folder / "clone"


@pytest.fixture(scope="module", params=[from_archive, from_git])
def prefix(request, run, root, build, tmp_path_factory):
    work = tmp_path_factory.mktemp("source")
    installed = tmp_path_factory.mktemp("prefix")
    source = request.param(run, root, build, work)
    same = [f"-D{name}={cmake_setting(name)}"
            for name in ("MPI_C_COMPILER", "MPIEXEC_EXECUTABLE", "CMAKE_PREFIX_PATH",
                         "CMAKE_C_COMPILER_LAUNCHER", "DMUTEX_WERROR")]
    # The clone is built where the compilers for C++ and Fortran do not work.
    broken = {"CXX": "false", "FC": "false"} if request.param is from_git else {}
    # With the build's flags and relative paths, ccache has every object that the source must give.
    kind = "Release" if cmake_setting("CMAKE_C_COMPILER_LAUNCHER") else "Debug"
    said = run("cmake", "-S", source, "-B", source / "build", "-DDMUTEX_TESTS=OFF",
               f"-DCMAKE_BUILD_TYPE={kind}", "-DCMAKE_INSTALL_LIBDIR=lib", *same, env=broken).stdout
    assert not broken or all(f"Left out: the {name} binding" in said for name in ("C++", "Fortran"))
    run("cmake", "--build", source / "build", "--parallel", 2, timeout=600,
        env={"CCACHE_BASEDIR": str(source)})
    run("cmake", "--install", source / "build", "--prefix", installed)
    shutil.rmtree(work)
    return installed


@pytest.fixture
def shell(run, prefix, tmp_path):
    """Runs a command line with the installation, and not the build, on the PATH."""
    environment = {**MPI_ENVIRONMENT, "PATH": f"{prefix}/bin:{os.environ['PATH']}",
                   "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig", "PREFIX": str(prefix)}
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


def test_the_examples_link_through_cmake(shell, mpirun, prefix, tmp_path):
    shell("cmake -S $PREFIX/share/dmutex/examples -B both -DCMAKE_PREFIX_PATH=$PREFIX &&"
          "cmake --build both")
    mpirun(3, tmp_path / "both" / "shared_log", tmp_path / "log")
    lines = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert [line[1] for line in lines] == sorted(line[4] for line in lines) == ["0", "1", "2"]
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
