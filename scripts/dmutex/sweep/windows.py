"""Finds out which locks cannot make their MPI windows here, and a setting with which they can.

Only launches that need the setting get it. Short probes of the baselines come before any
measurement. That another launch needs windows, for its workload, shows when the driver refuses it.
"""
from __future__ import annotations

import re
from typing import Callable, NamedTuple

from .launcher import Launcher
from .messages import tell
from .options import Given
from .plan import Launch
from .record import Record
from .study import Size, Study
from .table import Row, lacks_window

_REFERENCE = "mpi-win-lock"  # It needs a window and nothing else.
_ADAPTIVE = "auto"  # It runs without a window, but has more to choose from with one.
_CHOSEN_BY_USER = re.compile("(^| )OMPI_MCA_osc=")
Probe = Callable[[Launch, Given, str], "list[Row]"]


class _Remedy(NamedTuple):
    locks: set[str]
    settings: str


def _situation(launch: Launch) -> tuple[Size, str]:
    return launch.size, launch.first["thread_level"]


def _baseline_of(launch: Launch) -> str:
    """The lock itself, or the one that it runs between nodes. Empty for any other lock."""
    row = launch.first
    if row["progress"] or row["family"] == "reference":
        return ""
    nested = re.search(r"\bprotocol=(\S+)", row["params"])
    return nested[1] if nested else row["algorithm"]


def settings_in_use(records: list[Record]) -> dict[str, str]:
    """By series: all its launches run as the first that measured anything."""
    return {record.launch.series: row.get("window_settings", "")
            for record in records for row in record.rows if row["status"] == "ok"}


class Windows:
    def __init__(self, study: Study, launcher: Launcher, records: list[Record],
                 probe: Probe) -> None:
        self._own_choice = study.window_settings
        self._launcher = launcher
        self._probe = probe
        self._in_use = settings_in_use(records)
        self._records = records
        self._remedies: dict[tuple[Size, str], _Remedy] = {}
        self._baselines = [record.launch for record in records if not record.is_finished
                           and _baseline_of(record.launch)
                           and record.launch.series not in self._in_use]

    def survey(self) -> None:
        for launch in self._baselines:
            remedy = self._remedy(launch)
            if _baseline_of(launch) in remedy.locks:
                self._in_use[launch.series] = remedy.settings
        self._share_with_adaptive_lock()

    def _share_with_adaptive_lock(self) -> None:
        """It gets the baselines' setting, if that makes windows at its own thread level too."""
        launches = [record.launch for record in self._records]
        by_size = {launch.size: self.settings(launch) for launch in launches
                   if _baseline_of(launch) and self.settings(launch)}
        works: dict[tuple[Size, str], bool] = {}
        for launch in launches:
            if (launch.first["algorithm"] != _ADAPTIVE or launch.series in self._in_use
                    or launch.size not in by_size):
                continue
            if _situation(launch) not in works:
                rows = self._try(launch, {_REFERENCE}, by_size[launch.size])
                works[_situation(launch)] = [row["status"] for row in rows] == ["ok"]
            if works[_situation(launch)]:
                self._in_use[launch.series] = by_size[launch.size]

    def settings(self, launch: Launch) -> str:
        return self._in_use.get(launch.series, "")

    def mend(self, launch: Launch) -> bool:
        """For a launch that made no window. True if it now has a setting that it lacked."""
        if self.settings(launch):
            return False
        self._in_use[launch.series] = self._remedy(launch).settings
        return bool(self.settings(launch))

    def _remedy(self, launch: Launch) -> _Remedy:
        if _situation(launch) not in self._remedies:
            self._remedies[_situation(launch)] = self._search(launch)
        return self._remedies[_situation(launch)]

    def _try(self, launch: Launch, locks: set[str], settings: str) -> list[Row]:
        return self._probe(launch, {"algo": [",".join(sorted(locks))],
                                    "thread-level": [launch.first["thread_level"]]}, settings)

    def _search(self, launch: Launch) -> _Remedy:
        locks = {_REFERENCE, *(_baseline_of(other) for other in self._baselines
                               if _situation(other) == _situation(launch))}
        rows = self._try(launch, locks, "")
        # A window that hangs or crashes takes the locks after it along.
        lacking = locks - {row["algorithm"] for row in rows if not lacks_window([row])
                           and row["status"] not in ("timeout", "failed")}
        best = _Remedy(set(), "")
        if not lacking or not rows:
            return best
        is_chosen = _CHOSEN_BY_USER.search(rows[0]["mpi_settings"])
        usual = () if is_chosen else self._launcher.library.window_settings
        candidates = [self._own_choice, *usual]
        for settings in filter(None, candidates):
            mended = {row["algorithm"] for row in self._try(launch, lacking, settings)
                      if row["status"] == "ok"}
            if len(mended) > len(best.locks):
                best = _Remedy(mended, settings)
            if mended == lacking:
                break
        where = f"{launch.size}, thread level {launch.first['thread_level']}"
        if best.locks:
            tell(f"{where}: launches that need MPI windows get {best.settings}, without which "
                 f"{', '.join(sorted(best.locks))} cannot run")
        if lacking - best.locks:
            tried = " or ".join(filter(None, candidates))
            tell(f"warning: {where}: no MPI window for {', '.join(sorted(lacking - best.locks))}"
                 + " with the OMPI_MCA_osc that you set" * bool(is_chosen)
                 + f", not even with {tried}" * bool(tried))
        return best
