"""SLURM's commands, and what their answers mean.

Sites wrap these commands in scripts that add banners, drop options or answer from a cache. So an
answer counts only for what it says, and silence says nothing.
"""
from __future__ import annotations

import os
import re
import shutil
import subprocess
from typing import NamedTuple

from .messages import InputError, Stopped

UNKNOWN = "unknown"
_ANSWERS_WITHIN = 180
_ENDED = ("boot_fail", "cancelled", "completed", "deadline", "failed", "node_fail", "out_of_memory",
          "preempted", "timeout", "forgotten")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LISTED = re.compile(r"(?m)^ *([0-9]+)\S* +([A-Z_]{4,}) +(\S+) *(.*)")
_SUBMITTED = re.compile(r"Submitted batch job ([0-9]+)(?: on cluster (\S+))?")
_PARSABLE = re.compile(r"(?m)^ *([0-9]+)(?:;(\S+))? *$")
_REPLY_LOST = re.compile("(?i)timed out|zero bytes|connection reset|receive failure")
_TOO_MANY = re.compile("(Max|Grp)Submit|temporarily unable to accept")
_POLICY = "job submit limit"  # Part of the message for any limit, of size and time too.


class Queued(NamedTuple):
    number: str
    cluster: str  # Empty for the one that the commands ask by default.
    state: str
    name: str = ""

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED


class Refused(Exception):
    """sbatch did not take the job."""


class QueueFull(Refused):
    """It may once other jobs have ended."""


def require_slurm() -> None:
    for command in ("squeue", "sbatch"):
        if not shutil.which(command):
            raise InputError(f"cannot find {command}; --slurm needs a machine that submits SLURM "
                             "jobs, and --dry-run prints the scripts anywhere")


def _call(*command: str, cluster: str = "") -> subprocess.CompletedProcess[str]:
    # The user's defaults could hide a job.
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(("SQUEUE_", "SACCT_"))}
    words = [command[0], *[f"--clusters={cluster}"] * bool(cluster), *command[1:]]
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True,
                              errors="replace", env=environment, timeout=_ANSWERS_WITHIN)
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(words, 1, "", f"timed out after {_ANSWERS_WITHIN} s")
    except FileNotFoundError:
        return subprocess.CompletedProcess(words, 127, "", f"cannot find {command[0]}")
    done.stdout = _COLOUR.sub("", done.stdout)
    return done


def _squeue(selection: str, cluster: str) -> subprocess.CompletedProcess[str]:
    return _call("squeue", "--noheader", "--all", "--states=all", selection,
                 "--format=%i %T %j %r", cluster=cluster)


def _listed(text: str, cluster: str) -> list[Queued]:
    return [Queued(number, cluster,
                   state.lower() + f" ({reason})" * (state == "PENDING" and reason != "None"), name)
            for number, state, name, reason in _LISTED.findall(text)]


def list_jobs(cluster: str) -> list[Queued]:
    """The user's jobs, with those that ended in the last minutes."""
    done = _squeue(f"--user={os.getuid()}", cluster)
    if done.returncode or re.search("squeue: error|slurm_load_jobs", done.stderr):
        raise Stopped(f"squeue cannot say which jobs exist: {done.stderr.strip()}")
    return _listed(done.stdout, cluster)


def look_up(number: str, cluster: str) -> Queued:
    """For a job that is missing from the list."""
    queue = _squeue(f"--jobs={number}", cluster)
    for job in _listed(queue.stdout, cluster):
        if job.number == number:
            return job
    control = _call("scontrol", "show", "job", number, cluster=cluster)
    state = re.search(r"\bJobState=([A-Z_]+)", control.stdout) or re.search(
        rf"(?m)^{number}\|([A-Z_]+)",
        _call("sacct", "--noheader", "--allocations", "--parsable2", f"--jobs={number}",
              "--format=jobid,state", cluster=cluster).stdout)
    if state:
        return Queued(number, cluster, state[1].lower())
    # The controller forgets a job some minutes after its end, and never before.
    is_forgotten = "Invalid job id" in queue.stderr + control.stderr
    return Queued(number, cluster, "forgotten" if is_forgotten else UNKNOWN)


def _reason(done: subprocess.CompletedProcess[str]) -> str:
    text = done.stderr.strip() or done.stdout
    return " ".join(text.replace("sbatch: ", "").replace("error: ", "").split())


def _job_in(done: subprocess.CompletedProcess[str], may_be_bare: bool) -> Queued | None:
    found = set(_SUBMITTED.findall(done.stdout + done.stderr)
                or (_PARSABLE.findall(done.stdout) if may_be_bare else []))
    if len(found) != 1:
        return None
    number, cluster = found.pop()
    return Queued(number, cluster, "pending")


def rehearse(arguments: list[str]) -> Queued | None:
    """Refuses a job that can never run. Gives a job only if a wrapper has really submitted it."""
    done = _call("sbatch", "--test-only", *arguments)
    job, reason = _job_in(done, may_be_bare=False), _reason(done)
    may_run_later = "down, drained or reserved" in reason or _TOO_MANY.search(reason)
    if done.returncode and not (job or may_run_later or "test-only" in reason):
        raise Refused(reason)
    return job


def submit(arguments: list[str]) -> Queued:
    """The job has no number if SLURM may have taken it without saying so."""
    done = _call("sbatch", "--parsable", *arguments)
    job, reason = _job_in(done, may_be_bare=True), _reason(done)
    if job or done.returncode <= 0 or _REPLY_LOST.search(reason):
        return job or Queued("", "", UNKNOWN)
    raise QueueFull(reason) if _TOO_MANY.search(reason) or _POLICY in reason else Refused(reason)
