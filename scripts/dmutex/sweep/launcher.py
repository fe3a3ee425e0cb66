"""How ranks are started: mpirun of any MPI library, or srun."""
from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from .messages import InputError, quote
from .plan import Launch
from .study import Size, Study

# Settings travel in the environment: other launchers ignore them there, and so nobody has to
# find out what a wrapper script starts. Open MPI 4 reads OMPI_MCA_, and 5 reads PRTE_MCA_.
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
_OVERSUBSCRIBED = {"OMPI_MCA_rmaps_base_oversubscribe": "1",
                   "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none",
            "PRTE_MCA_hwloc_default_binding_policy": "none"}
_PLACES_RANKS = re.compile(r"(?i)bind|rankfile|^-+rf$|cpu-?(set|list)|cpus-per|:pe[=-]")


def _library_mpirun() -> list[str]:
    built_with = os.environ.get("DMUTEX_MPIEXEC", "")
    return (shlex.split(os.environ.get("DMUTEX_LAUNCHER", ""))
            or [built_with if shutil.which(built_with) else "mpirun"])


def _answer(command: list[str]) -> str:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, errors="replace", timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def _is_srun(launcher: list[str]) -> bool:
    return any(Path(word).name == "srun" for word in launcher)


def _srun_plugin() -> list[str]:
    """The --mpi that suits the library, if this SLURM has it; otherwise the site's default."""
    version = _answer([*_library_mpirun(), "--version"])
    plugin = "pmix" if re.search("Open ?(MPI|RTE)", version) else "pmi2" * ("HYDRA" in version)
    return [f"--mpi={plugin}"] if plugin and plugin in _answer(["srun", "--mpi=list"]) else []


def choose_launcher(study: Study) -> list[str]:
    if study.has("launcher") and not study.words("launcher"):
        raise InputError("--launcher is empty; name a command such as mpirun or srun")
    named = study.value("launcher")
    words = [named] if shutil.which(named) else study.words("launcher")  # A path may hold spaces.
    words = words or (["srun"] if study.sizes[0].nodes else _library_mpirun())
    words += study.words("launcher-args")
    has_plugin = "SLURM_MPI_TYPE" in os.environ or any(word.startswith("--mpi") for word in words)
    if _is_srun(words) and not has_plugin:
        words += _srun_plugin()
    return words


def require_launcher(launcher: list[str]) -> None:
    if not shutil.which(launcher[0]):
        raise InputError(f"cannot find the launcher {quote(launcher[0])}; load the MPI module, "
                         "or name the command with --launcher")


def mismatch_hint(launcher: list[str]) -> str:
    return " (--mpi=pmix for Open MPI, --mpi=pmi2 for MPICH)" if _is_srun(launcher) else ""


def launcher_command(launcher: list[str], size: Size, cpus_per_rank: int) -> list[str]:
    words = [*launcher, "-n", str(size.ranks)]
    if not _is_srun(launcher):
        return words
    if size.nodes:
        words += [f"--nodes={size.nodes}", f"--ntasks-per-node={size.per_node}"]
    # srun does not inherit --cpus-per-task from sbatch in every version.
    if not any(re.match(r"--cpus-per-task|-c[0-9]*$", word) for word in launcher):
        words.append(f"--cpus-per-task={cpus_per_rank}")
    return [*words, "--kill-on-bad-exit=1"]


def _cores() -> int:
    """Hardware threads of one core count once, as they do for Open MPI."""
    def core_of(cpu: int) -> str:
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        return siblings.read_text() if siblings.exists() else str(cpu)

    return len(set(map(core_of, os.sched_getaffinity(0))))


def launcher_settings(launcher: list[str], launch: Launch) -> dict[str, str]:
    """Variables to add to the environment. What the user has set stays."""
    settings = dict(_AS_ROOT) if os.geteuid() == 0 else {}
    if not launch.size.nodes and launch.size.ranks > _cores():
        settings.update(_OVERSUBSCRIBED)
    # Open MPI's default binding would leave --pin no choice, and a progress thread no core.
    driver_places = launch.first["pin"] != "none" or launch.cpus_per_rank > 1
    if driver_places and not any(map(_PLACES_RANKS.search, launcher[1:])):
        settings.update(_UNBOUND)
    return {name: value for name, value in settings.items() if name not in os.environ}
