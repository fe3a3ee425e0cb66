"""How ranks are started and placed: by mpirun of any MPI library, or by srun."""
from __future__ import annotations

import functools
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import driver
from .guard import Command
from .library import INTEL_MPI, OPEN_MPI, UNKNOWN, Library, answer, default_mpirun, library_of
from .messages import InputError, quote
from .options import Given, as_arguments
from .plan import Launch
from .study import Study

# Settings travel in the environment: other launchers ignore them there, and so nobody has to
# find out what a wrapper script starts. Open MPI 4 reads OMPI_MCA_, and 5 reads PRTE_MCA_.
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
_OVERSUBSCRIBED = {"OMPI_MCA_rmaps_base_oversubscribe": "1",
                   "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none",
            "PRTE_MCA_hwloc_default_binding_policy": "none", "I_MPI_PIN": "off"}
_BINDS = r"(?i)bind|rankfile|^-+rf$|cpu-?(set|list)|cpus-per|:pe[=-]|^--hint"
_MAPS = r"^-+(map-by|ppn|perhost|n?pernode|npersocket|N|rankfile|rf)(=|$)"
# Left alone, srun deals the ranks of a node out across its sockets.
DISTRIBUTIONS = {"compact": "block:block", "scatter": "block:cyclic"}


@dataclass(frozen=True)
class Launcher:
    words: list[str]  # As the user chose it.
    is_in_job: bool

    @property
    def is_srun(self) -> bool:
        return any(Path(word).name == "srun" for word in self.words)

    @property
    def library(self) -> Library:
        """srun starts any library, and a wrapper script may not say which it starts."""
        own = UNKNOWN if self.is_srun else library_of(*self.words)
        return library_of(*default_mpirun()) if own is UNKNOWN else own

    @property
    def hint(self) -> str:
        return f" ({self.library.srun_hint}; or use --launcher mpirun)" if self.is_srun else ""

    def require(self) -> None:
        if not shutil.which(self.words[0]):
            raise InputError(f"cannot find the launcher {quote(self.words[0])}; load the MPI "
                             "module, or name the command with --launcher")

    def start(self, launch: Launch) -> list[str]:
        """The words before the program."""
        size = launch.size
        words = [*self.words, "-n", str(size.ranks)]
        if self.is_srun:
            return words + self._srun_placement(launch)
        if launch.kills and not self._has("^-+with-ft"):
            words += self.library.to_survive
        if size.nodes and not self._has(_MAPS):
            words += self.library.per_node.format(size.per_node).split()
        return words

    def command(self, launch: Launch, options: Given, for_windows: str = "") -> Command:
        words, settings = self.start(launch), self._settings(launch)
        if self.is_srun:
            words += self._srun_plugin
        for name, value in (pair.split("=", 1) for pair in for_windows.split()):
            settings[name] = value
            # Open MPI's mpirun takes only its own variables to other hosts.
            if not self.is_srun and not name.startswith("OMPI_") and self.library in OPEN_MPI:
                words += ["-x", name]
        recorded = {"ranks-per-node": [str(launch.size.per_node)] if launch.size.nodes else [],
                    "window-settings": [for_windows] if for_windows else []}
        return Command([*words, driver.command_path("dmutex-bench"),
                        *as_arguments({**recorded, **options})], settings)

    def _has(self, pattern: str) -> bool:
        return any(re.search(pattern, word) for word in self.words[1:])

    def _srun_placement(self, launch: Launch) -> list[str]:
        size, pin = launch.size, launch.first["pin"]
        words = []
        if size.nodes:
            words += [f"--nodes={size.nodes}", f"--ntasks-per-node={size.per_node}"]
        # srun does not inherit --cpus-per-task from sbatch in every version.
        if not self._has(r"^(--cpus-per-task|-c[0-9]*$)"):
            words.append(f"--cpus-per-task={launch.cpus_per_rank}")
        if pin in DISTRIBUTIONS and not self._has("^(--dist|-m)"):
            words.append(f"--distribution={DISTRIBUTIONS[pin]}")
        # Unless a step fills its nodes, srun's default may bind nothing, and then order nothing.
        if pin in DISTRIBUTIONS and not self._has("^--(cpu.bind|hint)"):
            words.append("--cpu-bind=cores")
        return [*words, "--kill-on-bad-exit=1"]

    @functools.cached_property
    def _srun_plugin(self) -> list[str]:
        """The --mpi that suits the library, only where neither the user nor the site chose one."""
        if "SLURM_MPI_TYPE" in os.environ or self._has("^--mpi") or not re.search(
                r"(?m)^MpiDefault *= *(none|\(null\))", answer("scontrol", "show", "config")):
            return []
        plugin = self.library.srun_plugin
        return [f"--mpi={plugin}"] if plugin and plugin in answer("srun", "--mpi=list") else []

    def _settings(self, launch: Launch) -> dict[str, str]:
        """Variables to add to the environment. What the user has set stays."""
        size = launch.size
        settings = dict(_AS_ROOT) if os.geteuid() == 0 else {}
        if not self.is_in_job and size.per_node > _cores():
            settings.update(_OVERSUBSCRIBED)
        # The launcher's default binding would leave --pin no choice, and a progress thread no core.
        driver_places = launch.first["pin"] != "none" or launch.cpus_per_rank > 1
        if driver_places and not self._has(_BINDS):
            settings.update(_UNBOUND)
        if size.nodes and not self.is_srun and self.library is INTEL_MPI:
            settings["I_MPI_JOB_RESPECT_PROCESS_PLACEMENT"] = "off"  # Or SLURM overrides -ppn.
        settings = {name: value for name, value in settings.items() if name not in os.environ}
        # sbatch --export=NONE sets this too, and srun would then keep all settings from the ranks.
        return {**settings, "SLURM_EXPORT_ENV": "ALL"} if self.is_in_job else settings


def choose_launcher(study: Study) -> Launcher:
    if study.has("launcher") and not study.words("launcher"):
        raise InputError("--launcher is empty; name a command such as mpirun or srun")
    named = study.value("launcher")
    words = [named] if shutil.which(named) else study.words("launcher")  # A path may hold spaces.
    words = words or (["srun"] if study.uses_slurm and not study.has("kill") else default_mpirun())
    launcher = Launcher(words + study.words("launcher-args"), study.uses_slurm)
    if study.has("kill"):
        _require_survival(launcher)
    return launcher


def _require_survival(launcher: Launcher) -> None:
    """An unknown launcher gets its chance: the driver refuses a launch that cannot survive."""
    if launcher.is_srun:
        raise InputError("--kill needs Open MPI's own launcher, which tells the survivors of a "
                         "death; use --launcher mpirun, which also works inside a SLURM job")
    if launcher.library is not UNKNOWN and not launcher.library.to_survive:
        raise InputError(f"--kill: {quote(launcher.words[0])} ends the job when a rank dies; build "
                         "dmutex with Open MPI 5.0.10 or later, and use its mpirun")


def _cores() -> int:
    """Hardware threads of one core count once, as they do for Open MPI."""
    def core_of(cpu: int) -> str:
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        return siblings.read_text() if siblings.exists() else str(cpu)

    return len(set(map(core_of, os.sched_getaffinity(0))))
