"""Who waits for whom.

No rank is told who was ahead of it. So the part of a row's wait that was spent behind holders is
estimated, and divided among the other ranks' rows that exclude it, in proportion to their holds.
The rest is the lock's own cost.
"""
from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..decimals import Floats
from .folder import Profile

_FREE_RATIO = 2  # A free lock's mean cost, over the fastest wait that was seen.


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
    fastest = rows["wait_histogram"].str.extract(r"^(\d{1,18})=")[0].astype(float).fillna(0)
    in_the_way = rivals.sum(held)
    queue = rivals.sum(lost + held) / max(profile.run_ns, 1)
    estimate = np.maximum(lost - epochs * _FREE_RATIO * fastest.to_numpy(),
                          epochs * queue * in_the_way / np.maximum(rivals.sum(epochs), 1))
    return np.asarray(np.minimum(estimate, np.minimum(lost, in_the_way)), dtype=float)


class Blame:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._rivals = _Rivals(profile.rows)
        self._held = profile.rows["held_ns"].to_numpy(float)
        self.behind_holders_ns = _behind_holders(profile, self._rivals)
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
