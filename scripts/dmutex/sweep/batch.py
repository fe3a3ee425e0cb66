"""The batch script for one size of a study. It runs the sweep again, inside the allocation."""
from __future__ import annotations

import math
import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from . import driver
from .folder import LOGS, STATE
from .launcher import DISTRIBUTIONS, Launcher
from .messages import InputError, count, quote, span
from .options import as_arguments
from .plan import digest
from .record import Record
from .runner import patience
from .study import Size, Study

_TIME_LIMIT = re.compile(r"([0-9]{1,4}-)?[0-9]{1,6}(:[0-9]{1,2}){0,2}")
_NAME = re.compile(r"[\w.+@/:][\w.+@/:,=-]*")


@dataclass(frozen=True)
class Job:
    study: Study
    size: Size
    records: list[Record]

    @property
    def name(self) -> str:
        """By this the queue itself says what has been submitted."""
        return f"{name_prefix(self.study)}{self.size.name}"

    @property
    def script_path(self) -> Path:
        return self.study.output / STATE / f"{self.size.name}.sbatch"

    @property
    def sbatch_arguments(self) -> list[str]:
        """The script's options too, since SBATCH_ variables would override its lines."""
        return [*(word for line in sbatch_options(self) for word in line), str(self.script_path)]

    def log(self, number: str) -> Path:
        return self.study.output / LOGS / f"job_{self.size.name}_{number}.log"

    @property
    def pending(self) -> list[Record]:
        return [record for record in self.records if not record.is_finished]

    @property
    def seconds(self) -> float:
        return sum(record.launch.seconds for record in self.pending)

    @property
    def cpus_per_rank(self) -> int:
        return max(record.launch.cpus_per_rank for record in self.records)

    @property
    def time_limit(self) -> str:
        """Twice the estimate, with room for a slow launcher and for one launch that hangs."""
        starts = len(self.pending) * (2 + 0.02 * self.size.nodes)
        hang = max(patience(self.study, record.launch) for record in self.pending)
        hours, minutes = divmod(math.ceil((2 * self.seconds + starts + hang + 120) / 60), 60)
        return self.study.value("time-limit", f"{hours}:{minutes:02}:00")


def name_prefix(study: Study) -> str:
    return f"dmutex-{digest(str(study.output.resolve()))}-"


def _modules(study: Study) -> list[str]:
    return " ".join(study.given.get("modules", [])).replace(",", " ").split()


def check_job_options(study: Study) -> None:
    limit = study.value("time-limit", "1")
    if not _TIME_LIMIT.fullmatch(limit):
        raise InputError(f"--time-limit: {quote(limit)} is not a time that SLURM takes; write "
                         "minutes (90), H:MM:SS (1:30:00) or DAYS-H:MM:SS")
    for name in ("partition", "account"):
        if study.has(name) and not _NAME.fullmatch(study.value(name)):
            raise InputError(f"--{name}: {quote(study.value(name))} is not a name; use letters, "
                             "digits and . _ + - @ / :")
    for text in (str(study.output), *study.words("sbatch-args")):
        if re.search(r"[\\\n\r]", text):
            raise InputError(f"{quote(text)} holds a backslash or a line break, which SLURM "
                             "would not pass on")


def _directive_word(word: str) -> str:
    """sbatch has rules of its own: double quotes group, and a backslash escapes."""
    return word if shlex.quote(word) == word else '"' + word.replace('"', '\\"') + '"'


def sbatch_options(job: Job) -> list[list[str]]:
    """Line by line. Where two disagree the later wins, so the user's come after the defaults."""
    study = job.study
    log = job.log("%j")
    # SLURM makes no folder, and neither does a dry run: its script logs where it is submitted.
    logs = str(log.parent).replace("%", "%%") if log.parent.is_dir() else "."
    options = [f"--nodes={job.size.nodes}", f"--ntasks-per-node={job.size.per_node}",
               f"--cpus-per-task={job.cpus_per_rank}", "--threads-per-core=1",
               f"--time={job.time_limit}", f"--output={logs}/{log.name}",
               *(f"--{name}={study.value(name)}" for name in ("partition", "account")
                 if study.has(name)),
               *([] if study.has("share-nodes") else ["--exclusive"])]
    # On a shared node, this decides which cores the job gets.
    if distribution := DISTRIBUTIONS.get(job.records[0].launch.first["pin"]):
        options.append(f"--distribution={distribution}")
    lines = [*([option] for option in options), study.words("sbatch-args"),
             [f"--job-name={job.name}"]]
    return [line for line in lines if line]


def _environment_lines() -> list[str]:
    """Under --export=NONE a job would lose these, and its steps what the job itself sets."""
    own = {name: os.environ[name] for name in ("DMUTEX_PYTHON", "DMUTEX_LAUNCHER")
           if name in os.environ}
    return [f"export {shlex.quote(f'{name}={value}')}" for name, value in
            {"SLURM_EXPORT_ENV": "ALL", **own, **driver.transport_variables()}.items()]


def _module_lines(study: Study) -> list[str]:
    if not _modules(study):
        return []
    # `module` is a shell function, which need not reach a job.
    return ['for file in "$MODULESHOME/init/bash" /etc/profile; do',
            '  type module &>/dev/null || source "$file" 2>/dev/null',
            "done",
            f"module load {shlex.join(_modules(study))} || exit 2"]


def script(job: Job, launcher: Launcher) -> str:
    study = job.study
    own = {"nodes": [str(job.size.nodes)], "ranks-per-node": [str(job.size.per_node)],
           "launches": [str(study.launches)], "launcher": [shlex.join(launcher.words)],
           **{name: study.given.get(name, []) for name in ("launch-timeout", "window-settings")},
           "output": [str(study.output)]}
    arguments = [shlex.join(as_arguments({name: [value]}))
                 for name, values in {**own, **study.driver_options}.items() for value in values]
    start = " ".join(shlex.join(launcher.start(job.pending[0].launch)).split())
    return "\n".join([
        "#!/bin/bash",
        *("#SBATCH " + " ".join(map(_directive_word, line)) for line in sbatch_options(job)),
        "",
        f"# {job.size}: {count(len(job.pending), 'launch')}, about {span(job.seconds)}, each as",
        f"#   {start} dmutex-bench ...",
        *_environment_lines(),
        *_module_lines(study),
        f"cd {shlex.quote(str(Path.cwd()))} 2>/dev/null || true",
        " \\\n  ".join([f"exec {shlex.quote(driver.command_path('dmutex-sweep'))} --in-job",
                        *arguments]),
        ""])
