"""Compares a campaign with an earlier one, configuration by configuration."""
from __future__ import annotations

from dataclasses import dataclass

from . import metrics, stats
from .campaign import Campaign, mishaps
from .caveats import OTHER
from .messages import InputError
from .model import Lock, Point, Setup, group

FALSE_ALARMS = 0.05  # For the comparison as a whole, however many configurations it has.
LAUNCHES_FOR_TEST = 3
VERDICTS = ("regression", "inconclusive", "improvement", "unchanged")
_BUILD = ("version", "commit", "compiler", "plugin_hash")
# What two set-ups must share to be the same one before and after, from strict to lenient.
_KINSHIPS = (("label", "mpi_settings", "mpi_library"), ("label", "mpi_settings"),
             ("mpi_settings",), ("label",))


@dataclass
class Change:
    setup: Setup  # The new one.
    old: Point
    metric: metrics.Metric
    before: stats.Estimate
    after: stats.Estimate | None
    verdict: str = "unchanged"
    note: str = ""
    tags: tuple[str, ...] = ()  # Of the caveats on either side.

    @property
    def relative(self) -> float | None:
        if self.after is None or self.before.median <= 0:
            return None
        return self.after.median / self.before.median - 1


@dataclass
class Comparison:
    changes: list[Change]
    setups: dict[Setup, Setup]  # Old to new.
    unmatched_old: int
    unmatched_new: int

    def count(self, verdict: str) -> int:
        return sum(change.verdict == verdict for change in self.changes)


def _pair_setups(old: list[Setup], new: list[Setup]) -> dict[Setup, Setup]:
    pairs: dict[Setup, Setup] = {}
    for shared in _KINSHIPS:
        def kin(setup: Setup) -> tuple[str, ...]:
            return tuple(getattr(setup, name) for name in ("source", "cpu", *shared))

        after = group((setup for setup in new if setup not in pairs.values()), kin)
        for key, before in group((setup for setup in old if setup not in pairs), kin).items():
            vouched = "mpi_settings" in shared or before[0].label
            if vouched and len(before) == len(after.get(key, ())) == 1:
                pairs[before[0]] = after[key][0]
    return pairs


def _unbuilt(lock: Lock) -> Lock:
    return lock._replace(version="", commit="", compiler="", plugin_hash="")


def _judge(change: Change, new: Point, threshold: float, tests: int) -> None:
    after = change.after
    advantage = after and change.metric.advantage(after.median, change.before.median)
    if not after or not advantage or abs(change.relative or 0) <= threshold:
        return
    column = change.metric.column
    if not (change.old.timed and new.timed):
        change.verdict = "inconclusive"
        change.note = (f"{'oversubscribed' if new.size.oversubscribed else 'short of CPU'}, so "
                       "the times do not show speed")
    elif change.old.overloaded and new.overloaded:
        change.verdict, change.note = "inconclusive", "overloaded, so latencies are lower bounds"
    elif min(change.before.launches, after.launches) < LAUNCHES_FOR_TEST:
        change.verdict = "inconclusive"
        change.note = f"too few launches: a test needs {LAUNCHES_FOR_TEST} on each side"
    elif stats.shift_p(change.old.values(column), new.values(column)) <= FALSE_ALARMS / tests:
        change.verdict = "improvement" if advantage > 1 else "regression"
    elif not after.overlaps(change.before):
        change.verdict, change.note = "inconclusive", "could be chance: run more launches"


def _tags(old: Point, new: Point) -> tuple[str, ...]:
    moved = old.transport and new.transport and old.transport != new.transport
    return (*dict.fromkeys(caveat.tag for caveat in old.caveats + new.caveats
                           if caveat.tag != OTHER), *["different transports"] * bool(moved))


def _breakage(old: Point, new: Point | None, statuses: set[str]) -> str:
    """A launch can fail for reasons outside the lock, so that counts only if none is left."""
    fresh = statuses - old.mishaps
    serious = fresh & {"violation", "timeout"} if new else fresh
    return "was ok, now " + " and ".join(sorted(serious)) if serious else ""


def compare(old: Campaign, new: Campaign, threshold: float) -> Comparison:
    pairs = _pair_setups(list(old.setups), list(new.setups))
    # Launches that all crashed name no machine, and so belong to no set-up.
    befores = [point for point in old.points
               if not point.violated and (point.setup in pairs or not new.setups)]
    wanted = [(pairs.get(point.setup, point.setup), point.load, point.size, _unbuilt(point.lock))
              for point in befores]
    afters = group(new.points, lambda p: (p.setup, p.load, p.size, _unbuilt(p.lock)))
    tests = sum(len(afters.get(key, ())) for key in wanted)
    changes = []
    for point, key, statuses in zip(befores, wanted, mishaps(wanted, new.troubles, _BUILD)):
        metric = metrics.workload(point.load.workload).judged_by
        before = point.estimate(metric.column)
        successors: list[Point | None] = [*afters.get(key, [])] or [None]
        for successor in successors if before else []:
            assert before
            breakage = _breakage(point, successor, statuses)
            after = successor.estimate(metric.column) if successor and not breakage else None
            if breakage:
                changes.append(Change(key[0], point, metric, before, None, "regression", breakage))
            elif successor and after:
                changes.append(Change(key[0], point, metric, before, after,
                                      tags=_tags(point, successor)))
                _judge(changes[-1], successor, threshold, tests)
    if not changes:
        raise InputError("--baseline shares no configuration with the results: they must agree "
                         "in source, cpu, mpi_settings or label, workload, size and parameters")
    changes.sort(key=lambda change: VERDICTS.index(change.verdict))
    return Comparison(changes, pairs, len(old.points) - len({change.old for change in changes}),
                      len(new.points) - sum(len(afters.get(key, ())) for key in set(wanted)))
