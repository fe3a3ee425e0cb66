"""How far the study is, how long it will take, and how it came out."""
from __future__ import annotations

import shlex
import shutil
import sys
import time
from pathlib import Path
from typing import Callable

from .messages import ERASE_LINE, count, span, tell, write
from .plan import Launch
from .record import Record
from .table import Row, lacks_window

_REMARKS: dict[str, Callable[[Row], bool]] = {
    "unsupported": lambda row: row["status"] == "unsupported",
    "oversubscribed, showing correctness and counts but not speed":
        lambda row: row["oversubscribed"] == "1",
    "short of CPU, showing correctness and counts but not speed":
        lambda row: row.get("starved") == "1" and row["oversubscribed"] != "1",
    "not placed as asked": lambda row: "placement:" in row["note"],
}


class Progress:
    """One line that is redrawn at a terminal; elsewhere a line for each launch."""

    def __init__(self, total: int, pending: list[Record]) -> None:
        self._total = total
        self._done = total - len(pending)
        self._guessed_left = sum(record.launch.seconds for record in pending)
        self._guessed_done = self._spent = 0.0
        self._started = time.monotonic()

    def seconds_left(self) -> float:
        """The first guess, corrected by how the launches so far compared with theirs."""
        pace = self._spent / self._guessed_done if self._guessed_done else 1
        return max(0, self._guessed_left * pace - (time.monotonic() - self._started))

    def start(self, record: Record) -> None:
        self._started = time.monotonic()
        if sys.stderr.isatty():
            self.redraw(record.launch)
        else:
            write(self._line(record.launch) + "\n")

    def redraw(self, launch: Launch) -> None:
        if sys.stderr.isatty():
            write(ERASE_LINE + self._line(launch)[:shutil.get_terminal_size().columns - 1])

    def finish(self, record: Record) -> None:
        self._done += 1
        self._guessed_left -= record.launch.seconds
        if not record.fault:  # A hang or an abort says nothing about the others.
            self._guessed_done += record.launch.seconds
            self._spent += time.monotonic() - self._started

    def _line(self, launch: Launch) -> str:
        return f"[{self._done + 1}/{self._total}, {span(self.seconds_left())} left] {launch}"


def tell_fault(record: Record) -> None:
    tell(f"{record.launch}: {record.fault}" + f" (see {record.log})" * record.log.exists())


def conclude(folder: Path, records: list[Record]) -> int:
    """Sums up the whole study, earlier runs included, and gives the exit status."""
    faulty = sum(bool(record.fault) for record in records)
    unfinished = sum(not record.is_finished for record in records)
    rows = [row for record in records for row in record.rows]
    remarks = {"with a violation or a failure": faulty,
               **{remark: sum(any(map(applies, record.rows)) for record in records)
                  for remark, applies in _REMARKS.items()}}
    tell(f"{len(records) - unfinished} of {count(len(records), 'launch')} finished, "
         f"{count(len(rows), 'row')}"
         + "".join(f"; {number} {remark}" for remark, number in remarks.items() if number))
    if windowless := sum(lacks_window(record.rows) for record in records):
        tell(f"{count(windowless, 'launch')} got no MPI window; to try a setting in this folder, "
             "add --window-settings 'VARIABLE=VALUE ...'")
    tell("the same command runs the rest" if unfinished
         else f"next: dmutex-report {shlex.quote(str(folder))}")
    return 1 if faulty or unfinished else 0
