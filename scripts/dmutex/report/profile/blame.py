"""Who waits for whom.

No rank is told who was ahead of it. So the part of a row's wait that was spent behind holders is
estimated, and divided among the other ranks' rows that exclude it, in proportion to their holds.
Long waits that are left may have been for a home that computed. The rest is the lock's own cost.
"""
from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..decimals import Floats
from .folder import Profile
from .trips import HOME_MADE, lock_within, usual_transfer_ns

ABSENT_FROM_NS = 20_000  # The shortest stay outside MPI that the profiler counts.
_LONG_RATIO = 4  # A long wait, over a free lock's; and the most that it can be over an absence.
_WAITS_IN_AN_ABSENCE = 3


class Grid(NamedTuple):
    """Shares of the waiters' run time. A row or column stands for `step` consecutive ranks."""
    ranks: int
    step: int
    shares: Floats  # By waiter, and by the rank waited for.

    def name(self, index: int) -> str:
        first, last = index * self.step, min((index + 1) * self.step, self.ranks) - 1
        return str(first) if first == last else f"{first}-{last}"


class _Rivals:
    """For each row, sums a quantity over the other ranks' rows that exclude it."""

    def __init__(self, rows: pd.DataFrame) -> None:
        takes_lock = rows["locking"] != "nocheck"
        one_lock = takes_lock & rows["target"].notna()  # Folded rows name no lock.
        self._writes = (one_lock & (rows["mode"] == "exclusive")).to_numpy()
        self._reads = (one_lock & (rows["mode"] == "shared")).to_numpy()
        self._reads_all = (takes_lock & (rows["kind"] == "window-all")).to_numpy()
        self._keys = {name: [rows.groupby(key).ngroup().to_numpy(int)
                             for key in ([name], [name, "rank"])] for name in ("lock", "object")}

    def _others(self, same: str, values: Floats) -> Floats:
        everyone, own = (np.bincount(key, values)[key] for key in self._keys[same])
        return np.asarray(np.maximum(everyone - own, 0), dtype=float)

    def sum(self, values: Floats) -> Floats:
        written = values * self._writes
        total: Floats = (self._others("lock", written) * (self._writes | self._reads)
                         + self._others("lock", values * self._reads) * self._writes
                         + self._others("object", values * self._reads_all) * self._writes
                         + self._others("object", written) * self._reads_all)
        return total


def _behind_holders(profile: Profile, rivals: _Rivals) -> Floats:
    """The larger of two estimates, and no more than the rivals held.

    What exceeds a free lock's cost is too little if the row never found the lock free. The queue
    that a request meets on average, by Little's law, is too little if requests come in bursts.
    """
    rows = profile.rows
    lost, held, epochs = (rows[name].to_numpy(float) for name in ("lost_ns", "held_ns", "epochs"))
    in_the_way = rivals.sum(held)
    queue = rivals.sum(lost + held) / max(profile.run_ns, 1)
    estimate = np.maximum(lost - epochs * rows["free_ns"].to_numpy(float),
                          epochs * queue * in_the_way / np.maximum(rivals.sum(epochs), 1))
    # A rank that never had to wait for a home-made lock has no record of holding it.
    most = np.where(rows["kind"].isin(HOME_MADE), lost, np.minimum(lost, in_the_way))
    return np.asarray(np.minimum(estimate, most), dtype=float)


def _long_waits(histogram: str, from_ns: float) -> tuple[float, float]:
    """Their number, and their part of all the wait."""
    buckets = [(int(middle), int(count))
               for middle, count in re.findall(r"(\d{1,18})=(\d{1,18})", histogram)]
    long = [(middle, count) for middle, count in buckets if middle >= from_ns]
    whole, part = (sum(middle * count for middle, count in each) for each in (buckets, long))
    return sum(count for _, count in long), part / max(whole, 1)


def _behind_home_made(profile: Profile) -> Floats:
    """An epoch on the words of a home-made lock may not end before that lock's holder is done."""
    rows = profile.rows
    everyone = lock_within(rows).map(rows.groupby("object")["held_ns"].sum())
    own = rows.groupby(["object", "rank"])["held_ns"].sum().reindex(
        pd.MultiIndex.from_arrays([lock_within(rows), rows["rank"]]), fill_value=0)
    beyond_free = (rows["lost_ns"] - rows["epochs"] * rows["free_ns"]).clip(lower=0)
    return np.asarray(np.minimum(beyond_free, everyone.fillna(0) - own.to_numpy()), dtype=float)


def _in_absences(profile: Profile) -> Floats:
    """As much of the long waits as fits the home's stays outside MPI, in number and in length."""
    rows, ranks = profile.rows, profile.ranks
    rows = rows.assign(**{name: rows["target_rank"].map(ranks[name])
                          for name in ("absences", "absent_ns")})
    found = np.zeros(len(rows))
    for each in rows[rows["is_remote"] & (rows["absences"] > 0) & ~rows["kind"].isin(HOME_MADE)
                     & (rows["lost_ns"] > profile.run_ns / 10_000)].itertuples():
        count, part = _long_waits(each.wait_histogram,
                                  max(ABSENT_FROM_NS, _LONG_RATIO * each.free_ns))
        found[each.Index] = min(
            part * each.wait_ns * min(_WAITS_IN_AN_ABSENCE * each.absences / max(count, 1), 1),
            each.absent_ns, _LONG_RATIO * count * each.absent_ns / each.absences)
    return found


def _for_homes(profile: Profile, rivals: _Rivals, behind: Floats) -> Floats:
    """Where the home must call MPI for a transfer to complete, it prolongs the holds as well. Only
    what the holders did besides their transfers is then their own doing."""
    rows = profile.rows
    needs_home = ((rows["locking"] == "lazy")
                  | (rows["transfer_ns"] > _LONG_RATIO * usual_transfer_ns(rows)))
    work = (rows["held_ns"] - rows["transfer_ns"] - rows["data_ns"]).clip(lower=0).to_numpy(float)
    holders = np.where(needs_home, np.minimum(behind, rivals.sum(work)), behind)
    holders = np.maximum(holders, _behind_home_made(profile))
    left = (rows["lost_ns"] - rows["epochs"] * rows["free_ns"]).to_numpy(float) - holders
    return np.asarray(np.clip(left, 0, _in_absences(profile)), dtype=float)


class Blame:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._rivals = _Rivals(profile.rows)
        self._held = profile.rows["held_ns"].to_numpy(float)
        behind = np.maximum(_behind_holders(profile, self._rivals), _behind_home_made(profile))
        self.for_homes_ns = _for_homes(profile, self._rivals, behind)
        self.behind_holders_ns = np.minimum(
            behind, profile.rows["lost_ns"].to_numpy(float) - self.for_homes_ns)
        self._weights = self.behind_holders_ns / np.maximum(self._rivals.sum(self._held), 1)
        self.caused_ns = self._held * self._rivals.sum(self._weights)  # Others' waits, by row.

    def _empty(self, most: int) -> Grid:
        step = math.ceil(self._profile.size / most)
        side = math.ceil(self._profile.size / step)
        return Grid(self._profile.size, step, np.zeros((side, side)))

    def _as_shares(self, grid: Grid) -> Grid:
        ranks = self._profile.ranks
        spans = np.bincount(ranks.index // grid.step, ranks["thread_ns"], len(grid.shares))
        return grid._replace(shares=grid.shares / np.maximum(spans, 1)[:, None])

    def by_holder(self, most: int) -> Grid:
        """Inferred. It has at most `most` rows."""
        grid = self._empty(most)
        groups = self._profile.rows["rank"].to_numpy() // grid.step
        for waiters in np.unique(groups):
            caused = self._held * self._rivals.sum(self._weights * (groups == waiters))
            grid.shares[waiters] = np.bincount(groups, caused, len(grid.shares))
        return self._as_shares(grid)

    def by_home(self, most: int) -> Grid:
        """Measured: the rank on which the awaited lock lies."""
        grid = self._empty(most)
        rows = self._profile.rows.dropna(subset=["target_rank"])
        places = tuple(rows[name].to_numpy(int) // grid.step for name in ("rank", "target_rank"))
        np.add.at(grid.shares, places, rows["lost_ns"].to_numpy())
        return self._as_shares(grid)
