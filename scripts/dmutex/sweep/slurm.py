"""Submits a study's jobs and follows them."""
from __future__ import annotations

import contextlib
import time

from . import batch, folder
from .batch import Job
from .launcher import Launcher
from .messages import InputError, Stopped, count, span, tell
from .plan import Launch
from .progress import conclude, tell_fault
from .record import Record
from .scheduler import UNKNOWN, Queued, QueueFull, Refused, require_slurm
from .study import Study
from .submissions import Submissions
from .table import replace_file

_LONGEST_PAUSE = 30
_MOST_FAILED_LOOKS = 10


def _jobs(study: Study, launches: list[Launch]) -> list[Job]:
    jobs = {size: Job(study, size, []) for size in study.sizes}
    for launch in launches:
        jobs[launch.size].records.append(Record(study, launch))
    return list(jobs.values())


def _called(queued: Queued) -> str:
    return (f"job {queued.number}" + f" on {queued.cluster}" * bool(queued.cluster)
            if queued.number else "a job whose number sbatch did not give")


def _doubt(job: Job, queue: Submissions) -> str:
    return (f"{job.size}: SLURM does not say what became of {_called(queue.unended[job.size.name])}"
            ", so it is not submitted again; if you know that it has ended, remove "
            + " and ".join(f"'{path}'" for path in queue.receipts(job)))


class _Campaign:
    """The jobs of one command. It submits each size at most once."""

    def __init__(self, study: Study, launcher: Launcher, launches: list[Launch]) -> None:
        self._study = study
        self._launcher = launcher
        self._jobs = _jobs(study, launches)
        self.seen: dict[str, Queued] = {}  # By size.
        self.limit = ""  # Why SLURM takes no more jobs for now.
        self.is_under_way = False

    @property
    def unsubmitted(self) -> list[Job]:
        return [job for job in self._jobs if job.pending and job.size.name not in self.seen]

    def look(self) -> Submissions:
        queue = Submissions(self._study)  # Before the files: a job may end between the two looks.
        for job in self._jobs:
            for record in job.pending:
                record.refresh()
            if job.size.name in queue.unended:
                self.seen[job.size.name] = queue.unended[job.size.name]
        return queue

    def begin(self) -> bool:
        """True if all the work that is left is known to be in the queue."""
        queue = self.look()
        folder.claim(self._study, self._launcher, has_jobs=bool(queue.unended))
        for job, queued in self._awaited(queue):
            tell(_doubt(job, queue) if queued.state == UNKNOWN
                 else f"{job.size}: {_called(queued)} is {queued.state} already")
        is_sure = all(queued.state != UNKNOWN for _, queued in self._awaited(queue))
        self.is_under_way = bool(self._awaited(queue) or self.unsubmitted)
        self._submit(queue)
        return is_sure and not self.unsubmitted

    def _submit(self, queue: Submissions) -> None:
        wanted = self.unsubmitted
        try:
            # Otherwise SLURM may accept a job that its partition can never run.
            for job in wanted:
                replace_file(job.script_path, batch.script(job, self._launcher))
                if not self.limit:
                    queue.rehearse(job)
            for job in wanted:
                if job.size.name not in queue.unended:
                    queue.submit(job)
                self.seen[job.size.name] = queue.unended[job.size.name]
                tell(f"{job.size}: submitted {_called(self.seen[job.size.name])} for "
                     f"{count(len(job.pending), 'launch')}, about {span(job.seconds)} "
                     f"(limit {job.time_limit})")
        except QueueFull as refusal:
            if not self.limit:
                tell(f"SLURM takes no more jobs for now, which leaves {len(self.unsubmitted)} "
                     f"to submit: {refusal}")
            self.limit = str(refusal)
        except Refused as refusal:
            raise InputError(f"SLURM refuses the job for {job.size} with a time limit of "
                             f"{job.time_limit}: {refusal}") from None

    def _awaited(self, queue: Submissions) -> list[tuple[Job, Queued]]:
        """What became of a job does not matter once all its rows are there."""
        return [(job, queued) for job in self._jobs if (queued := queue.unended.get(job.size.name))
                and (job.pending or queued.state != UNKNOWN)]

    def _advance(self) -> str:
        """How things stand; empty at the end. Raises Stopped if waiting may be in vain."""
        if self.unsubmitted:
            with contextlib.suppress(folder.Occupied), folder.occupy(self._study.output, ["all"]):
                self._submit(self.look())
        queue = self.look()
        awaited = self._awaited(queue)
        if awaited and all(queued.state == UNKNOWN for _, queued in awaited):
            raise Stopped(_doubt(awaited[0][0], queue))
        if self.unsubmitted and not queue.user_has_jobs:
            raise Stopped(f"SLURM takes no job, though you have none in the queue: {self.limit}")
        states = [queued.state for _, queued in awaited] + ["not submitted"] * len(self.unsubmitted)
        if not states:
            return ""
        total = sum(len(job.records) for job in self._jobs)
        left = sum(job.seconds for job in [*self.unsubmitted, *(job for job, _ in awaited)])
        return (f"{total - sum(len(job.pending) for job in self._jobs)} of {total} launches "
                f"finished, about {span(left)} of work left; jobs: "
                + ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states))))

    def follow(self) -> None:
        started, failures, shown = time.monotonic(), 0, ""
        while True:
            # Often at first, for short studies; seldom later, to spare the controller.
            time.sleep(min(_LONGEST_PAUSE, 0.5 + (time.monotonic() - started) / 20 + 5 * failures))
            try:
                state, failures = self._advance(), 0
            except Stopped:
                failures += 1
                if failures == _MOST_FAILED_LOOKS:
                    raise
                continue
            if not state:
                return
            if state != shown:
                tell(shown := state)


def _cause_of_end(job: Job, number: str) -> str:
    """Why the job ended early, in SLURM's words or its own."""
    lines = []
    with contextlib.suppress(FileNotFoundError):
        lines = job.log(number).read_text(errors="replace").splitlines()
    ended = [line.strip("* ").rpartition("*** ")[2] for line in lines if "*** JOB" in line]
    said = [line.removeprefix("dmutex-sweep: ") for line in lines
            if line.strip() and not line.startswith("[")]
    return (ended or said or ["it ended before it had run all that this command asks for"])[-1]


def _conclude(study: Study, launches: list[Launch], seen: dict[str, Queued]) -> int:
    jobs = _jobs(study, launches)
    reasons: dict[str, list[str]] = {}
    for job in jobs:
        for record in job.records:
            if record.fault:
                tell_fault(record)
        if job.pending and job.size.name in seen:
            number = seen[job.size.name].number
            reasons.setdefault(_cause_of_end(job, number), []).append(number)
    for reason, affected in reasons.items():
        tell(f"job {', '.join(affected)} left work undone: {reason} "
             f"(see {study.output / folder.LOGS})")
    return conclude(study.output, [record for job in jobs for record in job.records])


def print_scripts(study: Study, launcher: Launcher, launches: list[Launch]) -> int:
    folder.check_study(study, launcher)
    jobs = [job for job in _jobs(study, launches) if job.pending]
    print("\n".join(batch.script(job, launcher) for job in jobs), end="")
    tell(f"{count(len(jobs), 'job')} to run, about {span(sum(job.seconds for job in jobs))} in all")
    return 0


def _cancel_commands(jobs: list[Queued]) -> str:
    return "; ".join(
        " ".join(["scancel", *[f"--clusters={cluster}"] * bool(cluster),
                  *(job.number for job in jobs if job.cluster == cluster)])
        for cluster in sorted({job.cluster for job in jobs if job.number}))


def run_jobs(study: Study, launcher: Launcher, launches: list[Launch]) -> int:
    require_slurm()  # Without it, nothing is written.
    with folder.occupy(study.output, ["all"]):
        campaign = _Campaign(study, launcher, launches)
        is_all_queued = campaign.begin()
    if campaign.is_under_way and not study.has("wait"):
        tell("the same command submits the rest later; with --wait, as soon as there is room"
             if campaign.unsubmitted else "the same command with --wait follows the jobs")
        return 0 if is_all_queued else 1
    try:
        if campaign.is_under_way:
            campaign.follow()
    except KeyboardInterrupt:
        if commands := _cancel_commands(list(campaign.seen.values())):
            tell(f"the jobs go on; to end them: {commands}")
        raise
    return _conclude(study, launches, campaign.seen)
