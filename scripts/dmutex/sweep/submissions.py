"""Which of a folder's jobs may still run. A job has not ended unless SLURM has said so.

Each submission leaves a receipt in the folder, from before sbatch is called until the job's end
is known. The queue is searched by name too, for jobs that were submitted by hand.
"""
from __future__ import annotations

import json
import os
import re
import secrets
from pathlib import Path
from typing import NamedTuple

from . import scheduler
from .batch import Job, name_prefix
from .folder import STATE
from .messages import InputError
from .scheduler import UNKNOWN, Queued
from .study import Study
from .table import replace_file


class _Receipt(NamedTuple):
    size: str
    number: str
    cluster: str
    earlier: list[str]  # Ended jobs of the same name, which a receipt without a number is not for.


def _named_clusters(study: Study) -> list[str]:
    arguments = " ".join(study.words("sbatch-args"))
    named: list[str] = re.findall(r"(?:^| )(?:--clusters?[= ]|-M ?)(\S+)", arguments)
    return (named or [os.environ.get("SBATCH_CLUSTERS", "")])[-1].split(",")


def _read(path: Path) -> _Receipt | None:
    try:
        return _Receipt(**json.loads(path.read_bytes()))
    except FileNotFoundError:  # Another sweep has just seen the job end.
        return None
    except (ValueError, TypeError):
        raise InputError(f"'{path}' is damaged; remove it if its job has ended") from None


class Submissions:
    """One look at the queue."""

    def __init__(self, study: Study) -> None:
        self._state, self._prefix = study.output / STATE, name_prefix(study)
        receipts = {path: receipt for path in sorted(self._state.glob("*.job"))
                    if (receipt := _read(path))}
        clusters = {*_named_clusters(study), *(receipt.cluster for receipt in receipts.values())}
        self._listed = [job for cluster in sorted(clusters) for job in scheduler.list_jobs(cluster)]
        self.unended = {job.name.removeprefix(self._prefix): job for job in self._listed
                        if job.name.startswith(self._prefix) and not job.has_ended}  # By size.
        for path, receipt in receipts.items():
            job = self.unended.get(receipt.size) or self._find(receipt)
            if job.has_ended:
                path.unlink(missing_ok=True)
                continue
            self.unended[receipt.size] = job
            if job.number and not receipt.number:
                self._write(path, receipt, job)

    @property
    def user_has_jobs(self) -> bool:
        return bool(self.unended) or not all(job.has_ended for job in self._listed)

    def receipts(self, job: Job) -> list[Path]:
        return sorted(self._state.glob(f"{job.size.name}.*.job"))

    def rehearse(self, job: Job) -> None:
        if submitted := scheduler.rehearse(job.sbatch_arguments):
            self._keep(job, self._new_path(job), submitted)

    def submit(self, job: Job) -> None:
        path = self._new_path(job)
        self._keep(job, path, Queued("", "", UNKNOWN))
        try:
            self._keep(job, path, scheduler.submit(job.sbatch_arguments))
        except scheduler.Refused:
            path.unlink()
            del self.unended[job.size.name]
            raise

    def _namesakes(self, size: str) -> list[Queued]:
        return [job for job in self._listed if job.name == self._prefix + size]

    def _find(self, receipt: _Receipt) -> Queued:
        if not receipt.number:
            return next((job for job in self._namesakes(receipt.size)
                         if job.number not in receipt.earlier), Queued("", "", UNKNOWN))
        for job in self._listed:
            if (job.number, job.cluster) == (receipt.number, receipt.cluster):
                return job
        return scheduler.look_up(receipt.number, receipt.cluster)

    def _new_path(self, job: Job) -> Path:
        return self._state / f"{job.size.name}.{secrets.token_hex(4)}.job"

    def _keep(self, job: Job, path: Path, queued: Queued) -> None:
        earlier = [other.number for other in self._namesakes(job.size.name)]
        self._write(path, _Receipt(job.size.name, "", "", earlier), queued)
        self.unended[job.size.name] = queued

    @staticmethod
    def _write(path: Path, receipt: _Receipt, queued: Queued) -> None:
        replace_file(path, json.dumps(
            receipt._replace(number=queued.number, cluster=queued.cluster)._asdict()) + "\n")
