"""Submits a study's jobs and follows them."""
from __future__ import annotations

import contextlib
import os
import subprocess
import time
from typing import NamedTuple

from . import batch, folder
from .batch import Job
from .messages import InputError, Stopped, count, span, tell
from .plan import Launch
from .progress import conclude, tell_fault
from .record import Record
from .study import Study
from .table import replace_file

_LONGEST_PAUSE = 30
_MOST_FAILED_QUERIES = 10


class Queued(NamedTuple):
    number: str
    state: str


def _call(*command: str) -> subprocess.CompletedProcess[str]:
    # The user's defaults for squeue could hide a job, which would then be submitted again.
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True,
                              errors="replace", env=environment)
    except FileNotFoundError:
        raise InputError(f"cannot find {command[0]}; --slurm needs a machine that submits SLURM "
                         "jobs, and --dry-run prints the scripts anywhere") from None


def _queue(study: Study) -> dict[str, Queued]:
    """The folder's jobs that have not ended, by name."""
    done = _call("squeue", "--noheader", "--all", f"--user={os.getuid()}",
                 "--format=%i %T %j %r")
    if done.returncode:
        raise Stopped(f"squeue cannot say which jobs exist: {done.stderr.strip()}")
    prefix = batch.name_prefix(study)
    queue = {}
    for line in done.stdout.splitlines():
        number, state, name, reason = [*line.split(maxsplit=3), "", "", "", ""][:4]
        if name.startswith(prefix):
            is_held_up = state == "PENDING" and reason != "None"
            queue[name] = Queued(number, state.lower() + f" ({reason})" * is_held_up)
    return queue


def _jobs(study: Study, launches: list[Launch]) -> list[Job]:
    jobs = {size: Job(study, size, []) for size in study.sizes}
    for launch in launches:
        jobs[launch.size].records.append(Record(study.output, launch))
    return list(jobs.values())


def _sbatch(job: Job, mode: str) -> str:
    # On the command line too: SBATCH_ variables would override the script's lines.
    options = [word for line in batch.sbatch_options(job) for word in line]
    done = _call("sbatch", mode, *options, str(job.script_path))
    may_run_later = mode == "--test-only" and "down, drained or reserved" in done.stderr
    if done.returncode and not may_run_later:
        reason = " ".join(done.stderr.replace("sbatch: ", "").replace("error: ", "").split())
        raise InputError(f"SLURM refuses the job for {job.size} with a time limit of "
                         f"{job.time_limit}: {reason}")
    return done.stdout.strip().rpartition("\n")[2].partition(";")[0]


def _submit(study: Study, launcher: list[str], launches: list[Launch]) -> dict[str, str]:
    """Gives the number of each job that is now in the queue, by name."""
    queue = _queue(study)  # Before the files: a job may end between the two looks.
    folder.claim(study, launcher, has_jobs=bool(queue))
    numbers, wanted = {}, []
    for job in _jobs(study, launches):
        if job.name in queue:
            numbers[job.name] = queue[job.name].number
            tell(f"{job.size}: job {numbers[job.name]} is {queue[job.name].state} already")
        elif job.pending:
            replace_file(job.script_path, batch.script(job, launcher))
            # Otherwise SLURM may accept a job that its partition can never run.
            _sbatch(job, "--test-only")
            wanted.append(job)
    for job in wanted:
        numbers[job.name] = _sbatch(job, "--parsable")
        tell(f"{job.size}: submitted job {numbers[job.name]} for "
             f"{count(len(job.pending), 'launch')}, about {span(job.seconds)} "
             f"(limit {job.time_limit})")
    return numbers


def _describe(jobs: list[Job], queue: dict[str, Queued]) -> str:
    total = sum(len(job.records) for job in jobs)
    states = [queue[job.name].state for job in jobs if job.name in queue]
    return (f"{total - sum(len(job.pending) for job in jobs)} of {total} launches finished, about "
            f"{span(sum(job.seconds for job in jobs if job.name in queue))} of work left; jobs: "
            + ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states))))


def _follow(study: Study, jobs: list[Job]) -> None:
    started, failures, shown = time.monotonic(), 0, ""
    while True:
        # Often at first, for short studies; seldom later, to spare the controller.
        time.sleep(min(_LONGEST_PAUSE, 0.5 + (time.monotonic() - started) / 20 + 5 * failures))
        try:
            queue, failures = _queue(study), 0
        except Stopped:
            failures += 1
            if failures == _MOST_FAILED_QUERIES:
                raise
            continue
        if not any(job.name in queue for job in jobs):
            return
        for job in jobs:
            for record in job.pending:
                record.refresh()
        if shown != _describe(jobs, queue):
            shown = _describe(jobs, queue)
            tell(shown)


def _last_words(job: Job, number: str) -> str:
    """Why the job ended early, in SLURM's words or its own."""
    lines = []
    with contextlib.suppress(FileNotFoundError):
        lines = job.log(number).read_text(errors="replace").splitlines()
    ended = [line.strip("* ").rpartition("*** ")[2] for line in lines if "*** JOB" in line]
    said = [line.removeprefix("dmutex-sweep: ") for line in lines
            if line.strip() and not line.startswith("[")]
    return (ended or said or ["it ended before it had run all that this command asks for"])[-1]


def _conclude(study: Study, launches: list[Launch], numbers: dict[str, str]) -> int:
    jobs = _jobs(study, launches)
    reasons: dict[str, list[str]] = {}
    for job in jobs:
        for record in job.records:
            if record.fault:
                tell_fault(record)
        if job.pending and job.name in numbers:
            reasons.setdefault(_last_words(job, numbers[job.name]), []).append(numbers[job.name])
    for reason, affected in reasons.items():
        tell(f"job {', '.join(affected)} left work undone: {reason} "
             f"(see {study.output / folder.LOGS})")
    return conclude(study.output, [record for job in jobs for record in job.records])


def print_scripts(study: Study, launcher: list[str], launches: list[Launch]) -> int:
    folder.check_study(study, launcher)
    jobs = [job for job in _jobs(study, launches) if job.pending]
    print("\n".join(batch.script(job, launcher) for job in jobs), end="")
    tell(f"{count(len(jobs), 'job')} to run, about {span(sum(job.seconds for job in jobs))} in all")
    return 0


def run_jobs(study: Study, launcher: list[str], launches: list[Launch]) -> int:
    _queue(study)  # Without SLURM, nothing is written.
    with folder.occupy(study.output, ["all"]):
        numbers = _submit(study, launcher, launches)
    if numbers and not study.has("wait"):
        tell("the same command with --wait follows the jobs")
        return 0
    try:
        if numbers:
            _follow(study, _jobs(study, launches))
    except KeyboardInterrupt:
        tell(f"the jobs go on; to end them: scancel {' '.join(numbers.values())}")
        raise
    return _conclude(study, launches, numbers)
