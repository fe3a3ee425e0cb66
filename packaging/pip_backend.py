"""What pip calls to build dmutex: CMake installs everything, and the wheel is that prefix.

So a virtual environment gets the commands, the headers and the CMake package too. This file needs
only Python's own library, so that pip can build on a cluster that has no way to an index.
CMAKE_ARGS holds further settings for CMake; the config setting `build-dir` keeps the build.
"""
from __future__ import annotations

import base64
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

_REQUIRES = ("mpi4py>=3.1", "pandas>=1.2", "matplotlib>=3.4", "scipy>=1.6", "jinja2>=2.11",
             "beautifulsoup4>=4.10", 'tomli; python_version < "3.11"')
_SITE = "site-packages"


class UnsupportedOperation(Exception):
    """Tells a front end to build the wheel straight from the source."""


def _project(field: str) -> str:
    return str(re.findall(rf'\b{field} "?((?<=")[^"]+|\d+\.\d+\.\d+)',
                          Path("CMakeLists.txt").read_text())[0])


def _install(build: Path, prefix: Path) -> None:
    # The wheel may be cached, so its commands take the Python that lies beside them.
    settings = ["-DDMUTEX_TESTS=OFF", "-DDMUTEX_PYTHON=./python3", "-DCMAKE_INSTALL_LIBDIR=lib",
                f"-DDMUTEX_MPI4PY_PYTHON={sys.executable}", f"-DDMUTEX_INSTALL_PYTHONDIR={_SITE}",
                *shlex.split(os.environ.get("CMAKE_ARGS", ""))]
    # A login node's many cores are shared.
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(min(8, os.cpu_count() or 1))
    for step in (["-S", ".", "-B", str(build), *settings],
                 ["--build", str(build), "--parallel", jobs],
                 ["--install", str(build), "--prefix", str(prefix)]):
        if subprocess.run(["cmake", *step]).returncode:
            sys.exit("dmutex: CMake has failed, and says why above")
    if not (prefix / _SITE).exists():
        sys.exit(f"dmutex: the binding needs the headers of {sys.executable} (python3-dev)")


def _place_in_wheel(path: Path, name: str) -> str:
    top, *rest = path.parts
    folders = {_SITE: "", "bin": f"{name}.data/scripts/"}
    return folders.get(top, f"{name}.data/data/{top}/") + "/".join(rest)


def _record(wheel: zipfile.ZipFile) -> str:
    def line(entry: zipfile.ZipInfo) -> str:
        digest = base64.urlsafe_b64encode(hashlib.sha256(wheel.read(entry)).digest())
        return f"{entry.filename},sha256={digest.decode().rstrip('=')},{entry.file_size}\n"

    return "".join(map(line, wheel.infolist()))


def get_requires_for_build_wheel(config_settings: dict[str, str] | None = None) -> list[str]:
    return [] if shutil.which("cmake") else ["cmake>=3.18"]


def build_wheel(wheel_directory: str, config_settings: dict[str, str] | None = None,
                metadata_directory: str | None = None) -> str:
    name = f"dmutex-{_project('VERSION')}"
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    tag = f"{python}-{python}{sys.abiflags}-{re.sub('[-.]', '_', sysconfig.get_platform())}"
    with tempfile.TemporaryDirectory() as work:
        prefix = Path(work, "prefix")
        _install(Path((config_settings or {}).get("build-dir", f"{work}/build")), prefix)
        information = prefix / _SITE / prepare_metadata_for_build_wheel(str(prefix / _SITE))
        (information / "WHEEL").write_text(
            f"Wheel-Version: 1.0\nGenerator: dmutex\nRoot-Is-Purelib: false\nTag: {tag}\n")
        with zipfile.ZipFile(Path(wheel_directory, f"{name}-{tag}.whl"), "w", zipfile.ZIP_DEFLATED,
                             strict_timestamps=False) as wheel:
            for path in sorted(filter(Path.is_file, prefix.rglob("*"))):  # A link becomes a copy.
                wheel.write(path, _place_in_wheel(path.relative_to(prefix), name))
            record = f"{information.name}/RECORD"
            wheel.writestr(record, f"{_record(wheel)}{record},,\n")
    return f"{name}-{tag}.whl"


def prepare_metadata_for_build_wheel(metadata_directory: str,
                                     config_settings: dict[str, str] | None = None) -> str:
    folder = Path(metadata_directory, f"dmutex-{_project('VERSION')}.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: dmutex\nVersion: {_project('VERSION')}\n"
        f"Summary: {_project('DESCRIPTION')}\nRequires-Python: >=3.9\n"
        + "".join(f"Requires-Dist: {package}\n" for package in _REQUIRES))
    return folder.name


def build_sdist(sdist_directory: str, config_settings: dict[str, str] | None = None) -> str:
    raise UnsupportedOperation("CMake's target package_source makes the source archive")
