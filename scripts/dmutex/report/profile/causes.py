"""Why ranks waited for locks, what a perfect lock could save, and what to do."""
from __future__ import annotations

import pandas as pd

from ..metrics import duration
from .costs import Costs, line_text, rank_list, share
from .trips import HOME_MADE, NETWORK_FROM_NS

_STANDS_OUT = 2  # Times the mean of all ranks.
_WORTH_A_LINE = 0.25  # Of the wait.
_NEAR_CLOCK_NS = 150
_FEW_ATOMICS_NS = 1000
_TRIPS_OF_A_GOOD_LOCK = 2


def _own_cost_remedy(rows: pd.DataFrame) -> str:
    """A lock that is asked for at its home takes a round trip, whichever lock it is."""
    remote = rows[rows["is_remote"] | (rows["kind"] == "window-all")]
    asked = remote if remote["own_ns"].sum() > rows["own_ns"].sum() / 2 else rows
    epochs = max(asked["epochs"].sum(), 1)
    each = asked["own_ns"].sum() / epochs
    measured = asked["trip_ns"].fillna(asked["free_ns"].where(asked["locking"] == "lazy", 0))
    trip = max((measured * asked["epochs"]).sum() / epochs,
               asked["transfer_ns"].sum() / max(asked["completions"].sum(), 1))
    if each < _FEW_ATOMICS_NS:
        return (f"At {duration(round(each))} an epoch it is already a few atomics, and --lock is "
                "unlikely to beat it. Take the lock less often.")
    if each < _TRIPS_OF_A_GOOD_LOCK * trip:
        return (f"At {duration(round(each))} an epoch it is about one round trip, which other "
                "locks need too, so --lock is likely to be slower. Make fewer round trips: do "
                "more in each epoch, or use an atomic such as MPI_Fetch_and_op.")
    return f"It is {duration(round(each))} an epoch. Another lock may lower that."


def _home_line(rows: pd.DataFrame, part: float) -> str:
    homes = rows.groupby("target_rank")["for_home_ns"].sum()
    busy = homes.index[homes > homes.max() / 4].astype(int)
    return (f"Inferred: about {share(part)} of the wait was for the lock's home, {rank_list(busy)}"
            ", which computes without calling MPI. Have it call MPI_Iprobe as it computes, turn on "
            "MPI's asynchronous progress, or move the window to a rank that does not compute. If "
            "the lock guards no data of that rank, dmutex's auto at MPI_THREAD_MULTIPLE also "
            "answers from a thread.")


def _inferences(costs: Costs, rows: pd.DataFrame, lost: float) -> list[str]:
    """The largest cause first."""
    behind, home, own = (rows[name].sum() / lost for name in ("behind_ns", "for_home_ns", "own_ns"))
    causes: dict[str, float] = {"behind": behind, "home": home, "own": own}
    lines = []
    for cause in sorted(causes, key=lambda name: -causes[name]):
        if causes[cause] < _WORTH_A_LINE:
            continue
        if cause == "home":
            lines.append(_home_line(rows, home))
        elif cause == "own":
            lines.append(f"Inferred: about {share(own)} of the wait is the cost of asking for the "
                         f"lock, not another rank's hold. {_own_cost_remedy(rows)}")
        else:
            lines.append(f"Inferred: about {share(behind)} of the wait was behind another rank's "
                         "hold. Shorter holds, more locks or shared reads would lower that.")
    holders = rows.groupby("rank")["caused_ns"].sum()
    if behind >= 0.5 and holders.max() > _STANDS_OUT * holders.sum() / len(costs.profile.ranks):
        lines.append(f"Inferred: rank {holders.idxmax()} keeps others waiting most, for "
                     f"{share(holders.max() / lost)} of the wait.")
    return [*lines, "A perfect lock, which excludes at no cost, would save about "
            f"{share(rows['own_ns'].sum() / costs.profile.thread_ns)} of the run"
            + ", and the wait for the home if no data lies there" * bool(home >= _WORTH_A_LINE)
            + "."]


def _remarks(costs: Costs, lost: float) -> list[str]:
    profile, rows = costs.profile, costs.rows

    def part(*kinds: str) -> float:
        return float(rows["lost_ns"][rows["kind"].isin(kinds)].sum() / lost)

    moved = (rows["data_ns"].sum() + rows["transfer_ns"].sum()) / profile.thread_ns
    over_network = (rows["trip_ns"].fillna(rows["fastest_ns"]) >= NETWORK_FROM_NS).any()
    remarks = {
        f"{share(part(*HOME_MADE))} of the wait is for a lock that the program or its runtime "
        "built from a window. --lock does not replace that; a port to dmutex does.":
            part(*HOME_MADE) >= _WORTH_A_LINE,
        f"{share(part('file-pointer'))} of the wait is in calls that use a shared file pointer, "
        "and includes their reading or writing. Fewer and larger records, or offsets of the "
        "ranks' own, would lower that.": part("file-pointer") >= _WORTH_A_LINE,
        f"The data's round trips take another {share(moved)} of the run. No lock shortens those.":
            over_network and moved > profile.share_lost * _WORTH_A_LINE,
        "MPI locked lazily, so a measured wait includes the epoch's first transfer. An estimate "
        "of that is left out of the share lost.": (rows["locking"] == "lazy").any(),
        "Waits this short are partly the profiler's reading of the clock.":
            lost < _NEAR_CLOCK_NS * profile.epochs}
    return [remark for remark, applies in remarks.items() if applies]


def where_it_goes(costs: Costs) -> list[str]:
    lost = costs.rows["lost_ns"].sum()
    lock, site = costs.locks.iloc[0], costs.sites.iloc[0]
    lines = [f"Costliest lock: {lock['lock']}, with {share(lock['lost_ns'] / lost)} of the wait.",
             f"Costliest line: {line_text(site['site'], site['called_from'], site['mode'])}, with "
             f"{share(site['lost_ns'] / lost)} of the wait."]
    if costs.profile.hidden_by:  # What follows would be about the smaller part of the wait.
        return lines
    rows = costs.rows[costs.rows["kind"] != "file-pointer"]
    if rows["lost_ns"].sum() >= _WORTH_A_LINE * lost:
        lines += _inferences(costs, rows, lost)
    return lines + _remarks(costs, lost)
