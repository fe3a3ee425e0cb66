"""What differs between MPI libraries, as far as starting them goes."""
from __future__ import annotations

import functools
import os
import re
import shlex
import shutil
import subprocess
from typing import NamedTuple


class Library(NamedTuple):
    signature: str  # In what its mpirun prints for --version.
    per_node: str  # Its mpirun's arguments for so many ranks on each node.
    srun_plugin: str  # For a site that has no default.
    srun_hint: str
    # For where its default makes no windows. The first takes the same transport as the other
    # locks' messages, which makes the fairest comparison.
    window_settings: tuple[str, ...] = ()
    to_survive: tuple[str, ...] = ()  # Its mpirun's arguments for a job that outlives a rank.


def _open_mpi(versions: str, *window_settings: str, to_survive: tuple[str, ...] = ()) -> Library:
    return Library(rf"\(Open ?(MPI|RTE)\) {versions}", "--map-by ppr:{}:node", "pmix",
                   "Open MPI needs --launcher-args=--mpi=pmix", window_settings, to_survive)


_UCX = "OMPI_MCA_osc=sm,ucx"
OPEN_MPI = (_open_mpi(r"[1-4]\.", "OMPI_MCA_osc=sm,pt2pt", _UCX),
            # From version 5, UCX is refused on most networks unless it is told to take any.
            _open_mpi("", "OMPI_MCA_osc=sm,rdma", _UCX,
                      f"{_UCX} OMPI_MCA_osc_ucx_tls=any OMPI_MCA_osc_ucx_devices=any",
                      to_survive=("--with-ft", "ulfm")))
INTEL_MPI = Library(r"Intel\(R\) MPI", "-ppn {}", "",
                    "Intel MPI needs I_MPI_PMI_LIBRARY set to SLURM's libpmi2.so, and "
                    "--launcher-args=--mpi=pmi2")
MPICH = Library("HYDRA", "-ppn {}", "pmi2", "MPICH needs --launcher-args=--mpi=pmi2")
UNKNOWN = Library("", "", "", "choose one of 'srun --mpi=list' with --launcher-args=--mpi=NAME; "
                              "Cray MPICH needs cray_shasta")


def answer(*command: str) -> str:
    """All that the command prints; nothing if it is missing or hangs."""
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, errors="replace", timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def default_mpirun() -> list[str]:
    built_with = os.environ.get("DMUTEX_MPIEXEC", "")
    return (shlex.split(os.environ.get("DMUTEX_LAUNCHER", ""))
            or [built_with if shutil.which(built_with) else "mpirun"])


@functools.lru_cache(maxsize=None)
def library_of(*mpirun: str) -> Library:
    version = answer(*mpirun, "--version")
    return next(library for library in (*OPEN_MPI, INTEL_MPI, MPICH, UNKNOWN)
                if re.search(library.signature, version))
