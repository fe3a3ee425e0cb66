"""The result file of one launch. It is the only record of how far the launch got."""
from __future__ import annotations

import time
from pathlib import Path

from .folder import LOGS, STATE
from .plan import Launch
from .study import Study
from .table import Row, lacks_window, read_table, text_cell, write_table

_ENDED = "the launch ended: "
_OF_THE_LAUNCH = ("nodes", "ranks_per_node_asked", "mpi_settings", "window_settings")


class Record:
    """The driver writes a repetition of every configuration before the next of any, so a row's
    position in the file says which it is."""

    def __init__(self, study: Study, launch: Launch) -> None:
        folder = study.output
        self.launch = launch
        self.path = folder / f"{launch.name}.csv"
        self.log = folder / LOGS / f"{launch.name}.log"
        self._state = folder / STATE
        self._window_settings = study.window_settings.encode(errors="surrogateescape")
        self._windows_tried = self._state / f"{launch.name}.windows"
        self.refresh()

    def refresh(self) -> None:
        self.rows = read_table(self.path)
        # It made no window, and the sweep has not yet tried the settings that it has now.
        self.awaits_window = lacks_window(self.rows) and not (
            self._windows_tried.exists()
            and self._windows_tried.read_bytes() == self._window_settings)

    def discard(self) -> None:
        self.path.unlink()
        self.refresh()

    def do_without_window(self) -> None:
        self._windows_tried.write_bytes(self._window_settings)
        self.refresh()

    @property
    def has_ended_early(self) -> bool:
        return any(row["status"] == "timeout" or _ENDED in row["note"] for row in self.rows)

    @property
    def is_finished(self) -> bool:
        return self.has_all_rows and not self.awaits_window

    @property
    def has_all_rows(self) -> bool:
        return len(self.rows) >= self.launch.rows or self.has_ended_early

    @property
    def fault(self) -> str:
        """Empty if all is well."""
        return next((f"{row['status']}: {row['note']}" for row in self.rows
                     if row["status"] not in ("ok", "unsupported") or _ENDED in row["note"]), "")

    @property
    def _whole_reps(self) -> int:
        return len(self.rows) // len(self.launch.configurations)

    @property
    def reps_left(self) -> int:
        return self.launch.reps - self._whole_reps

    @property
    def target(self) -> Path:
        """Where the driver writes. A resumed launch counts from 1 again, so it writes aside."""
        sequel = self._state / f"{self.launch.name}.after{len(self.rows)}"
        return sequel if self.rows else self.path

    def settle(self) -> None:
        """Takes in what the driver wrote. Safe to repeat, wherever a kill struck."""
        self.refresh()
        if not self.rows:
            self.path.unlink(missing_ok=True)
            return
        sequel, done = self.target, self._whole_reps
        for row in read_table(sequel)[len(self.rows) % len(self.launch.configurations):]:
            _add_note(row, "measured in a new start of the launcher, after an interruption")
            self.rows.append({**row, "rep": str(done + int(row["rep"]))})
        if self.has_ended_early:
            self._add_never_started()
        # Also drops a line that a kill cut off.
        if sequel.exists() or not self.has_all_rows or self.has_ended_early:
            write_table(self.path, self.rows)
        sequel.unlink(missing_ok=True)

    def close(self, status: str, cause: str) -> None:
        """Records a crash or a hang in the row that was being measured."""
        if len(self.rows) < self.launch.rows:
            self._add_row(status, cause)
        else:
            _add_note(self.rows[-1], _ENDED + cause)
        self._add_never_started()
        write_table(self.path, self.rows)

    def _add_never_started(self) -> None:
        while len(self.rows) < len(self.launch.configurations):
            self._add_row("failed", "an earlier configuration hung or crashed")

    def _add_row(self, status: str, cause: str) -> None:
        rep, index = divmod(len(self.rows), len(self.launch.configurations))
        seen = {name: row[name] for row in self.rows[:1] for name in _OF_THE_LAUNCH if name in row}
        self.rows.append({
            **self.launch.configurations[index], "launch": str(self.launch.number),
            "rep": str(rep + 1), "nodes": str(self.launch.size.nodes or ""), **seen,
            "status": status, "note": _ENDED + cause,
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())})


def _add_note(row: Row, note: str) -> None:
    row["note"] = f"{row['note']}; {note}" if row["note"] else text_cell(note)
