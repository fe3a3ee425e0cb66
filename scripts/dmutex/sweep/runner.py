"""Runs a study's launches one after another, on this machine or in this allocation."""
from __future__ import annotations

import contextlib
import dataclasses
import os
import re
import shlex
import signal
import time
from pathlib import Path

from . import driver, folder
from .guard import STOP_SIGNALS, Command, run_guarded
from .launcher import Launcher
from .messages import InputError, count, printable, shorten, span, tell
from .options import Given
from .plan import Launch
from .progress import Progress, conclude, tell_fault
from .record import Record
from .study import Size, Study
from .table import Row, read_table
from .windows import Windows, settings_in_use

_BRIEFLY = {"time": ["1ms"], "reps": ["1"], "format": ["csv"]}
_WITHOUT_WINDOWS = {"algo": ["central"], "progress": ["none"]}
_BOILERPLATE = re.compile("Primary job|a non-zero exit code|dmutex-bench: warning|.*cpu binding")


class _Interrupted(Exception):
    """A signal has ended a probe, so its rows prove nothing."""


def patience(study: Study, launch: Launch) -> float:
    """Seconds without a new row. By default the driver's watchdog, which can say why, is first."""
    if study.has("launch-timeout"):
        return study.seconds("launch-timeout", "")
    late = launch.row_seconds + launch.round_seconds + study.seconds("timeout", "30s")
    return 3 * late + 15 + 0.1 * launch.size.ranks


def _command(launcher: Launcher, record: Record, for_windows: str) -> Command:
    launch = record.launch
    options = {**launch.options, "reps": [str(record.reps_left)], "launch": [str(launch.number)],
               "format": ["csv"], "output": [str(record.target)]}
    return launcher.command(launch, options, for_windows)


def _size_of(path: Path) -> int:
    try:
        with path.open("rb") as file:  # Opening makes NFS ask the server.
            return file.seek(0, os.SEEK_END)
    except FileNotFoundError:
        return 0


def _lines(log: Path, start: int) -> list[str]:
    with log.open("rb") as file:
        file.seek(start)
        text = file.read(1 << 16).decode(errors="replace")
    return [printable(line).strip() for line in text.splitlines() if re.search(r"\w", line)]


def _gist(lines: list[str]) -> str:
    return shorten(" ".join([line for line in lines if not _BOILERPLATE.match(line)][:4]), 300)


def _describe_exit(status: int) -> str:
    names = {128 + number: number.name for number in signal.Signals}
    return f"exit status {status}" + (f" ({names[status]})" if status in names else "")


class _Runner:
    def __init__(self, study: Study, launcher: Launcher, locks: list[int],
                 records: list[Record]) -> None:
        self._study = study
        self._launcher = launcher
        self._locks = locks
        self._pending = [record for record in records if not record.is_finished]
        self._progress = Progress(len(records), self._pending)
        self._windows = Windows(study, launcher, records, self._probe)
        self._warnings: set[str] = set()
        self.stopped_by = 0

    def stop(self, number: int, _frame: object) -> None:
        self.stopped_by = number

    def run_all(self) -> None:
        with contextlib.suppress(_Interrupted):
            self._windows.survey()
            for record in self._pending:
                if not self.stopped_by:
                    self._run(record)

    def _run(self, record: Record) -> None:
        self._progress.start(record)
        if record.awaits_window:
            record.discard()
        self._launch(record)
        if record.awaits_window and self._windows.mend(record.launch):
            record.discard()
            self._launch(record)
        if record.awaits_window and not self.stopped_by:
            record.do_without_window()
        if record.fault:
            tell_fault(record)
        self._progress.finish(record)

    def _launch(self, record: Record) -> None:
        if self.stopped_by:
            return
        target, log_start = record.target, _size_of(record.log)
        command = _command(self._launcher, record, self._windows.settings(record.launch))
        status = self._watch(command, record.launch, target, record.log)
        has_begun = _size_of(target) > 0
        record.settle()
        lines = _lines(record.log, log_start)
        if not _size_of(record.log):
            record.log.unlink()
        self._pass_on_warnings(lines)
        is_explained = record.has_ended_early or (record.has_all_rows and (
            status == 0 or (status is not None and record.fault)))
        if not is_explained and not self._is_being_stopped():
            if not has_begun and status is not None:
                self._refuse_broken_launcher(record, lines)
            self._record_failure(record, status, lines)

    def _watch(self, command: Command, launch: Launch, target: Path, log: Path) -> int | None:
        limit, size, changed = patience(self._study, launch), 0, time.monotonic()

        def goes_on() -> bool:
            nonlocal size, changed
            self._progress.redraw(launch)
            if _size_of(target) != size:
                size, changed = _size_of(target), time.monotonic()
            return not self.stopped_by and time.monotonic() - changed < limit

        return run_guarded(command, log, self._locks, goes_on)

    def _probe(self, launch: Launch, options: Given, for_windows: str = "") -> list[Row]:
        """The rows of a short run that is started as the launch would be. They are not kept."""
        name = f"probe_{launch.size.name}"
        target = self._study.output / folder.STATE / f"{name}.rows"
        log = self._study.output / folder.LOGS / f"{name}.log"
        target.unlink(missing_ok=True)
        options = {**options, **_BRIEFLY, "pin": [launch.first["pin"]], "output": [str(target)],
                   **{name: self._study.given.get(name, []) for name in ("timeout", "plugin")}}
        self._watch(self._launcher.command(launch, options, for_windows), launch, target, log)
        rows = read_table(target)
        target.unlink(missing_ok=True)
        if not _size_of(log):
            log.unlink()
        if self.stopped_by:
            raise _Interrupted
        return rows

    def _is_being_stopped(self) -> bool:
        """SLURM ends a job's ranks a moment before its script, and that is no crash."""
        deadline = time.monotonic() + (2 if "SLURM_JOB_ID" in os.environ else 0.2)
        while not self.stopped_by and time.monotonic() < deadline:
            time.sleep(0.05)
        return bool(self.stopped_by)

    def _pass_on_warnings(self, lines: list[str]) -> None:
        for line in lines:
            if (line.startswith(driver.PREFIX + "warning") and line not in self._warnings
                    and not driver.IDLE_OPTION.match(line)):
                self._warnings.add(line)
                tell(line.removeprefix(driver.PREFIX))

    def _refuse_broken_launcher(self, record: Record, lines: list[str]) -> None:
        """What would fail every launch alike stops the sweep, and leaves the launch to be run."""
        for line in lines:
            if driver.PREFIX in line:
                message = line.partition(driver.PREFIX)[2]
                if self._launcher.is_srun and "rank 0 of 1" in message:
                    message = message.partition(";")[0] + self._launcher.hint
                raise InputError(message)
        # A job has little else to do than its size; elsewhere the other sizes may well run.
        size = record.launch.size if record.launch.size.nodes else Size(1)
        if (not self._probe(dataclasses.replace(record.launch, size=size), _WITHOUT_WINDOWS)
                and not self._is_being_stopped()):
            raise InputError(f"'{shlex.join(self._launcher.words)}' cannot start {size}; check its "
                             f"arguments, and that it suits the MPI library"
                             f"{self._launcher.hint}: {_gist(lines) or 'no message'}")

    def _record_failure(self, record: Record, status: int | None, lines: list[str]) -> None:
        if self.stopped_by:
            return
        if status is None:
            record.close("timeout", "killed after "
                         f"{patience(self._study, record.launch):.3g} s without a new row")
        else:
            record.close("failed", ": ".join(filter(None, [_describe_exit(status), _gist(lines)])))


def print_commands(study: Study, launcher: Launcher, launches: list[Launch]) -> int:
    folder.check_study(study, launcher)
    records = [Record(study, launch) for launch in launches]
    pending = [record for record in records if not record.is_finished]
    in_use = settings_in_use(records)
    for record in pending:
        words, settings = _command(launcher, record, in_use.get(record.launch.series, ""))
        print(shlex.join([*(f"{name}={value}" for name, value in settings.items()), *words]))
    tell(f"{count(len(pending), 'launch')} to run, in about "
         f"{span(sum(record.launch.seconds for record in pending))}")
    return 0


def run_here(study: Study, launcher: Launcher, launches: list[Launch]) -> int:
    launcher.require()
    parts = [size.name for size in study.sizes] if study.has("in-job") else ["all"]
    with folder.occupy(study.output, parts) as locks:
        folder.claim(study, launcher)
        records = [Record(study, launch) for launch in launches]
        for record in records:
            if not record.is_finished:
                record.settle()
            if record.fault:
                tell_fault(record)
        pending = [record for record in records if not record.is_finished]
        if 0 < len(pending) < len(records):
            tell(f"resuming: {len(records) - len(pending)} of {len(records)} launches are finished")
        runner = _Runner(study, launcher, locks, records)
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, runner.stop)
        runner.run_all()
        status = conclude(study.output, records)
        return 128 + runner.stopped_by if runner.stopped_by else status
