"""What each lock and each source line costs, and the tables that show it."""
from __future__ import annotations

import math
import re
from typing import Iterable

import numpy as np
import pandas as pd

from ..inputs import OWN_COLUMN
from ..metrics import amount, counted, duration
from ..summary import as_csv
from ..tables import Cell, Table
from ..wording import listing
from .blame import Blame, Grid
from .folder import Profile

_SUMS = ("epochs", "failures", "lost_ns", "wait_ns", "hold_ns", "caused_ns", "reads", "written_ns")


def share(part: float) -> str:
    """With no more digits than one run supports."""
    if 0 < part < 0.001:
        return "<0.1%"
    return f"{part:.1%}" if 0 < part < 0.0995 else f"{part:.0%}"


def rank_list(ranks: Iterable[int], most: int = 6) -> str:
    distinct = sorted(set(ranks))
    return ("rank" + "s" * (len(distinct) > 1) + " " + ", ".join(map(str, distinct[:most]))
            + f" and {len(distinct) - most:,} more" * (len(distinct) > most))


def _callers(called_from: str) -> str:
    return f"called from {called_from}" * bool(called_from)


def line_text(site: str, called_from: str, mode: str = "") -> str:
    return ", ".join(filter(None, (site + f" ({mode})" * bool(mode), _callers(called_from))))


def line_cell(site: str, called_from: str, *details: str) -> Cell:
    return Cell(site, "; ".join(filter(None, (", ".join(filter(None, details)),
                                              _callers(called_from)))))


class Costs:
    def __init__(self, profile: Profile) -> None:
        self.profile, self.blame = profile, Blame(profile)
        rows = profile.rows
        shared = rows["mode"] == "shared"
        behind, for_home = self.blame.behind_holders_ns, self.blame.for_homes_ns
        self.rows = rows.assign(
            caused_ns=self.blame.caused_ns, behind_ns=behind, for_home_ns=for_home,
            own_ns=(rows["lost_ns"] - behind - for_home).clip(lower=0),
            mode=rows["mode"].where(rows["locking"] != "nocheck", "nocheck"),
            reads=rows["epochs"] * shared, written_ns=rows["held_ns"] * ~shared)
        self.locks, self.sites = self.by("lock"), self.by("site", "called_from", "mode")

    def by(self, *names: str) -> pd.DataFrame:
        """Sums over the rest, the costliest first."""
        labels = [name for name in ("function", "made_at", "via", "called_from")
                  if name not in names]
        servers = self.rows["served_by"].where(self.rows["locking"] != "nocheck", "")
        table = self.rows.assign(served_by=servers).groupby([*names]).agg(
            served_by=("served_by", "max"),
            **{name: (name, "sum") for name in _SUMS}, **{name: (name, "max") for name in labels},
            ranks=("rank", "nunique"), wait_max_ns=("wait_max_ns", "max"))
        return table.reset_index().sort_values(["lost_ns", "epochs", *names],
                                               ascending=[False, False, *[True] * len(names)])

    def lost_by_rank(self) -> pd.Series:
        lost = self.rows.groupby("rank")["lost_ns"].sum()
        return (lost / self.profile.ranks["thread_ns"].clip(lower=1)).fillna(0).clip(upper=1)

    def _share_cell(self, nanoseconds: float) -> Cell:
        return Cell(share(nanoseconds / self.profile.thread_ns),
                    bar=min(nanoseconds / self.profile.thread_ns, 1))

    def _rest(self, shown: pd.DataFrame, whole: pd.DataFrame, noun: str) -> list[str]:
        rest = whole.drop(shown.index)
        return [f"Not shown: {counted(len(rest), noun)}, with "
                f"{share(rest['lost_ns'].sum() / self.profile.thread_ns)} of the run. "
                "summary.csv has all."] * bool(len(rest))

    def lock_table(self, most: int) -> Table:
        shown = self.locks.head(most)
        rows = [[Cell(each.lock, f"made at {each.made_at}" * bool(each.made_at)),
                 self._share_cell(each.lost_ns), *_means(each),
                 Cell(share(each.reads / max(each.epochs, 1))), Cell(f"{each.ranks:,}"),
                 Cell(share(each.written_ns / max(self.profile.run_ns, 1))),
                 Cell(each.served_by or "no lock taken")]
                for each in shown.itertuples()]
        return Table("Locks", ["Lock", "Run lost", "Epochs", "Mean wait", "Mean hold", "Reads",
                               "Ranks", "Held by a writer", "Served by"], rows,
                     self._rest(shown, self.locks, "lock"))

    def site_table(self, most: int) -> Table:
        """A line that holds a lock for long may itself never wait."""
        weight = np.maximum(self.sites["lost_ns"], self.sites["caused_ns"])
        shown = self.sites.loc[weight.sort_values(ascending=False, kind="stable").index[:most]]
        rows = [[line_cell(each.site, each.called_from, _as_in_source(each.function), each.via),
                 Cell(each.mode), self._share_cell(each.lost_ns), self._share_cell(each.caused_ns),
                 *_means(each), Cell(duration(each.wait_max_ns))] for each in shown.itertuples()]
        notes = self._rest(shown, self.sites, "line")
        if shown["site"].str.contains("+0x", regex=False).any():
            notes.append("Compile with -g to see files and lines in place of addresses.")
        return Table("Source lines", ["Line", "Mode", "Run lost", "Others' loss (inferred)",
                                      "Epochs", "Mean wait", "Mean hold", "Longest wait"],
                     rows, notes)

    def summary_csv(self) -> bytes:
        table = self.by("lock", "mode", "site", "called_from")
        table = table.assign(share_lost=table["lost_ns"] / self.profile.thread_ns,
                             inferred_caused_ns=table["caused_ns"].round(),
                             **{OWN_COLUMN: "share_lost"})
        names = ["lock", "mode", "site", OWN_COLUMN, "share_lost", "ranks", "epochs", "failures",
                 "lost_ns", "wait_ns", "hold_ns", "inferred_caused_ns", "function", "made_at",
                 "served_by", "via", "called_from"]
        return as_csv(names, table[names].itertuples(index=False))


def _as_in_source(function: str) -> str:
    """gfortran's symbols name a module's procedure and the main program so, and GCC adds to the
    names of its copies of a function."""
    return re.sub(r"^__\w+?_MOD_|(\.(constprop|isra|part|cold)(\.\d+)?)+$", "",
                  function).replace("MAIN__", "main program")


def _means(sums: pd.Series) -> list[Cell]:
    return [Cell(amount(sums.epochs), f"and {amount(sums.failures)} failed" * bool(sums.failures)),
            *(Cell(duration(math.ceil(total / sums.epochs)) if sums.epochs else "")
              for total in (sums.wait_ns, sums.hold_ns))]


def grid_table(grid: Grid) -> Table:
    names = [grid.name(index) for index in range(len(grid.shares))]
    return Table("Share of each rank's run spent behind each holder (inferred from the holds)",
                 ["Waiter \\ holder", *names],
                 [[Cell(name), *(Cell(share(each) if each > 1e-9 else "·") for each in shares)]
                  for name, shares in zip(names, grid.shares)])


def open_table(profile: Profile, most: int) -> list[Table]:
    """In a hang, this is the diagnosis."""
    rows, locking = [], profile.locking
    waits = locking[locking["open_waits"] > 0].sort_values("open_wait_ns", ascending=False)
    holds = locking[locking["open_holds"] > 0]
    alike = waits.groupby(["lock", "site"], sort=False)
    for (lock, site), waiters in list(alike)[:most]:
        first = waiters.iloc[0]
        whole_window = (holds["kind"] == "window-all") | (first["kind"] == "window-all")
        holders = holds[(holds["lock"] == lock)
                        | (whole_window & (holds["object"] == first["object"]))]
        rows.append([Cell(lock), Cell(rank_list(waiters["rank"]), site),
                     Cell(duration(first["open_wait_ns"] / first["open_waits"])),
                     Cell(rank_list(holders["rank"]), listing([*holders["site"]], 2))
                     if len(holders) else Cell("nobody that was recorded")])
    return [Table("Still waiting at the last save (measured)",
                  ["Lock", "Waiting", "For up to", "Held by"], rows,
                  [f"Not shown: {alike.ngroups - most:,} shorter waits."] * (alike.ngroups > most))
            ] * bool(rows)
