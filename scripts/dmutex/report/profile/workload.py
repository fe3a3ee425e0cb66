"""The benchmark workload that is most like the program, as commands that run it."""
from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..metrics import counted, duration
from ..tables import Cell, Table
from .blame import ABSENT_FROM_NS
from .costs import share
from .folder import Profile
from .trips import HOME_MADE
from .verdict import CONTROL

_CANDIDATES = ("auto", "mpi-win-lock", "mcs-rma", "naimi-trehel")
_FOR_READS = "rma-rw"
# The limits and defaults of the two commands.
_MOST_ZIPF, _MOST_LOCKS, _MOST_SIMULATED_RANKS = 4, 1_000_000, 65_536
_SWEEP_TIME_NS, _SIM_TIME_NS, _SIM_TIMEOUT_NS, _LONGEST_NS = 200e6, 10e6, 1e9, 86_400e9
_ROUNDS, _FEWEST_ROUNDS, _PATIENCE_NS = 50, 5, 10e9
_GROWTH = 4
_BURSTY_RATIO = 10


class Workload(NamedTuple):
    name: str  # Of the window or set.
    is_window: bool
    ranks: int
    hosts: int
    hold_ns: float
    thinks_ns: list[float]  # The mean, after the median if that is far less.
    think_dist: str
    polls: bool  # The homes call MPI all through their think time.
    reads: float
    locks: int
    zipf: float
    round_ns: float  # From one request of a rank to its next.
    algorithms: list[str]
    remarks: list[str]


def _percentiles(histograms: pd.Series, *shares: float) -> list[float]:
    counts: Counter[int] = Counter()
    for middle, count in re.findall(r"(\d{1,18})=(\d{1,18})", " ".join(histograms)):
        counts[int(middle)] += int(count)
    middles = sorted(counts)
    below = np.cumsum([counts[middle] for middle in middles], dtype=float)
    return [middles[np.searchsorted(below, each * below[-1])] for each in shares if middles]


def _thinking(mean: float, histograms: pd.Series) -> tuple[list[float], str]:
    """The ninth decile is 1, 1.8 and 3.3 times the median in the three distributions. A variance
    would be decided by the few gaps in which the rank lost its CPU."""
    median, ninth = _percentiles(histograms, 0.5, 0.9) or (mean, mean)
    shape = ("fixed" if ninth <= 1.4 * median else "uniform" if ninth <= 2.45 * median
             else "exponential")
    return [median] * (mean > _BURSTY_RATIO * median) + [mean], shape


def _chance_to_meet(rows: pd.DataFrame) -> float:
    """That two epochs of different ranks are on the same lock."""
    def pairs(*same: str) -> float:
        return float((rows.groupby([*same])["epochs"].sum() ** 2).sum())

    apart = rows["epochs"].sum() ** 2 - pairs("rank")
    return float((pairs("lock") - pairs("lock", "rank")) / apart) if apart > 0 else 0


def _zipf(locks: int, chance: float) -> float:
    """The exponent with which two draws meet as often as the program's ranks do."""
    def excess(exponent: float) -> float:
        weights = np.arange(1.0, locks + 1) ** -exponent
        return float((weights ** 2).sum() / weights.sum() ** 2 - chance)

    if excess(0) >= 0:
        return 0
    return _MOST_ZIPF if excess(_MOST_ZIPF) <= 0 else round(float(brentq(excess, 0, _MOST_ZIPF)), 1)


def _mean_think(profile: Profile, own: pd.DataFrame) -> float:
    """Time under other locks is think time to this one. A rank that always holds some lock has no
    gaps, and then the rest of its run stands in."""
    rows = profile.rows[profile.rows["rank"].isin(own["rank"])]
    if own["kind"].isin(HOME_MADE).all() and own["gaps"].sum():  # Window epochs lie inside these.
        return float(own["gap_ns"].sum() / own["gaps"].sum())
    others = rows.drop(own.index).query("kind != 'window-all'")
    rest = (profile.ranks["thread_ns"][own["rank"].unique()].sum()
            - own["lost_ns"].sum() - own["held_ns"].sum())
    between = rows["gap_ns"].sum() + others["lost_ns"].sum() + others["held_ns"].sum()
    total = min(between, rest) if rows["gaps"].sum() else rest
    return max(float(total / own["epochs"].sum()), 0)


def _homes_poll(profile: Profile, own: pd.DataFrame, think_ns: float) -> bool:
    """Whether the locks' homes spend most of the time between their epochs in MPI, or never leave
    it for long. What they compute while they hold a lock is no thinking."""
    if not profile.accounts_for_calls:
        return False
    ranks, calls = profile.ranks, profile.calls
    sums = own.groupby("rank")[["gap_ns", "held_ns", "transfer_ns", "data_ns"]].sum().reindex(
        ranks.index, fill_value=0)
    between = sums["gap_ns"].where(sums["gap_ns"] > 0, ranks["run_ns"] - sums["held_ns"])
    work = (sums["held_ns"] - sums["transfer_ns"] - sums["data_ns"]).clip(lower=0)
    in_mpi = calls[calls["kind"].isin(("message", "polling"))].groupby("rank")["time_ns"].sum()
    absences_show = (think_ns > 2 * ABSENT_FROM_NS) | ~ranks.index.isin(own["rank"])
    polls = ((in_mpi.reindex(ranks.index, fill_value=0) > between / 2)
             | ((ranks["absent_ns"] - work < between / 2) & absences_show))
    homes = own["target_rank"].fillna(own["rank"]).map(polls).fillna(False).astype(bool)
    return bool(own["epochs"][homes].sum() > own["epochs"].sum() / 2)


def fit(profile: Profile) -> Workload | None:
    """To the window or set of locks that costs most, of those that ranks share."""
    rows = profile.locking[(profile.locking["epochs"] > 0) & ~profile.locking["carries_lock"]
                           & ~profile.locking["kind"].isin(("window-all", "file-pointer"))]
    if rows.empty:
        return None
    objects = rows.groupby("object").agg(lost_ns=("lost_ns", "sum"), users=("rank", "nunique"))
    name = objects["lost_ns"][objects["users"] >= min(2, objects["users"].max())].idxmax()
    own = rows[rows["object"] == name]
    epochs, users = own["epochs"].sum(), own.groupby("rank")["epochs"].sum()
    single = own if own["target"].isna().all() else own.dropna(subset=["target"])
    locks, chance = min(single["lock"].nunique(), _MOST_LOCKS), _chance_to_meet(single)
    reads = float(own["epochs"][own["mode"] == "shared"].sum() / epochs)
    reads = round(reads, 2 if 0.05 < reads < 0.95 else 4)
    thinks, shape = _thinking(_mean_think(profile, own), own["gap_histogram"])
    served = [each for each in own["served_by"].str.lower().unique()
              if re.fullmatch("[a-z][a-z0-9-]*", each) and each not in ("mpi", "program", CONTROL)]
    remarks = {
        "The program locks in bursts, so there are two think times: the median and the mean.":
            len(thinks) > 1,
        "The program's ranks meet at a lock less often than the model's, which draw at random.":
            len(users) > 1 and chance * locks < 0.5,
        "Some ranks lock far more often than others; the model's all do alike.":
            users.max() > 3 * users.median(),
        "The model's ranks have one thread each.": profile.ranks["threads"].max() > 1,
        "The model leaves out the MPI_Win_lock_all epochs.":
            ((profile.locking["object"] == name) & (profile.locking["kind"] == "window-all")).any(),
        "The model leaves out the locks that the profile folded into one row.":
            own["target"].isna().any(),
        "This models the runtime's inner window lock, not the program's own critical sections.":
            own["via"].isin(profile.hidden_by).any()}
    return Workload(
        name, not own["kind"].isin(("dmutex", *HOME_MADE)).any(), len(users),
        profile.ranks["host"][users.index].nunique(),
        own["hold_ns"].sum() / epochs, thinks, shape, _homes_poll(profile, own, thinks[-1]), reads,
        locks, _zipf(locks, chance),
        (own["wait_ns"].sum() + own["hold_ns"].sum()) / epochs + thinks[-1],
        [*dict.fromkeys((*_CANDIDATES, *[_FOR_READS] * (reads > 0), *served))],
        [remark for remark, applies in remarks.items() if applies])


def _typed(nanoseconds: float) -> str:
    return duration(round(min(nanoseconds, _LONGEST_NS))).replace(" ", "").replace("µ", "u")


def _common_options(model: Workload) -> str:
    return " ".join(filter(None, (
        f"--algo {','.join(model.algorithms)} --hold {_typed(model.hold_ns)}",
        f"--think {','.join(dict.fromkeys(map(_typed, model.thinks_ns)))}",
        f"--think-dist {model.think_dist}" * (model.think_dist != "fixed"),
        f"--think-mode {'poll' if model.polls else 'compute'}",
        f"--reads {model.reads:g}" * (model.reads > 0),
        f"--resources {model.locks}" * (model.locks > 1),
        f"--param zipf={model.zipf:g}" * (model.zipf > 0))))


def _beyond(option: str, default_ns: float, needed_ns: float) -> str:
    return f" {option} {_typed(needed_ns)}" * bool(needed_ns > default_ns)


def commands(model: Workload) -> list[str]:
    time_ns = max(min(_ROUNDS * model.round_ns, _PATIENCE_NS), _FEWEST_ROUNDS * model.round_ns)
    per_host = -(-model.ranks // model.hosts)
    placement = f" --ranks-per-node {per_host}"
    sizes = sorted({min(size, _MOST_SIMULATED_RANKS)
                    for size in (model.ranks, _GROWTH * model.ranks)})
    return [f"dmutex-sweep --ranks {model.ranks}"
            + placement * (model.hosts > 1 and model.ranks % per_host == 0)
            + f" {_common_options(model)}{_beyond('--time', _SWEEP_TIME_NS, time_ns)}"
            " --output model",
            f"dmutex-sim --ranks {','.join(map(str, sizes))}{placement} {_common_options(model)}"
            + _beyond("--time", _SIM_TIME_NS, time_ns)
            + _beyond("--timeout", _SIM_TIMEOUT_NS, 10 * model.round_ns) + " --output model.csv",
            "dmutex-report model model.csv --output model-report"]


def table(model: Workload) -> Table:
    return Table(
        f"{model.name}: {counted(model.ranks, 'rank')}, {counted(model.locks, 'lock')}, "
        f"{share(model.reads)} reads", [], [[Cell(line)] for line in commands(model)],
        [f"The sweep measures other locks under this load. The simulation also tries {_GROWTH} "
         "times as many nodes, with the same locks.",
         "The model computes during a hold, where the program may transfer data. Confirm its "
         f"winner {'with dmutex-profile --lock' if model.is_window else 'in the program'}."],
        cautions=model.remarks)
