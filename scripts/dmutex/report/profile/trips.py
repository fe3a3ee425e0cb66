"""Round trips: which part of a wait is the data's, and which the least that any lock would cost."""
from __future__ import annotations

import numpy as np
import pandas as pd

HOME_MADE = ("hand-over", "spin")
NS_PER_BYTE = 2  # A slow network's.
NETWORK_FROM_NS = 4000  # No round trip through shared memory takes this long.
_FREE_RATIO = 2  # A free lock's mean cost, over the fastest wait that was seen.
_USUAL_TRIP_RATIO = 1.5  # A mean round trip, over the fastest.
_MOST_TRIPS_WHEN_FREE = 4


def lock_within(rows: pd.DataFrame) -> pd.Series:
    """The name that a home-made lock in each row's window would have."""
    return "lock in " + rows["object"].astype(object)


def _trips(rows: pd.DataFrame, ranks: pd.DataFrame) -> pd.Series:
    """To the lock's home; not a number where it was not measured."""
    near, far = (ranks[name].dropna().min() for name in ("near_trip_ns", "far_trip_ns"))
    is_near = rows["rank"].map(ranks["host"]) == rows["target_rank"].map(ranks["host"])
    return _USUAL_TRIP_RATIO * pd.Series(
        np.where(is_near | np.isnan(far), near, far), rows.index, dtype=float)


def with_trips(rows: pd.DataFrame, ranks: pd.DataFrame) -> pd.DataFrame:
    """Adds `data_ns`, the part of a row's wait that was a transfer, and for each epoch `trip_ns`,
    `fastest_ns` and `free_ns`, which is what the lock costs when nobody holds it."""
    fastest = rows["wait_histogram"].str.extract(r"^(\d{1,18})=")[0].astype(float).fillna(0)
    epochs, trip = rows["epochs"].clip(lower=1), _trips(rows, ranks)
    free = _FREE_RATIO * fastest
    carries_lock = lock_within(rows).isin(rows["object"])  # Its words are no data.
    usual = np.minimum(free, rows["wait_ns"] / epochs)
    data = np.fmin(usual - np.fmin(usual / 2, trip), trip + NS_PER_BYTE * rows["bytes"] / epochs
                   ).where((rows["locking"] == "lazy") & ~carries_lock, 0)
    is_remote = rows["target_rank"].notna() & (rows["target_rank"] != rows["rank"])
    return rows.assign(
        is_remote=is_remote, carries_lock=carries_lock, trip_ns=trip, fastest_ns=fastest,
        data_ns=(data * rows["epochs"]).round(),
        free_ns=np.fmin(free - data, _MOST_TRIPS_WHEN_FREE * trip))


def usual_transfer_ns(rows: pd.DataFrame) -> pd.Series:
    """The most that a row's transfers should take if nothing holds them up."""
    return (_MOST_TRIPS_WHEN_FREE * rows["completions"] * rows["trip_ns"].fillna(0).clip(lower=1000)
            + NS_PER_BYTE * rows["bytes"])
