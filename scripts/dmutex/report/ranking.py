"""Which lock is best for each set-up, load and size, and how sure that is."""
from __future__ import annotations

import statistics
from dataclasses import dataclass

from . import metrics
from .model import Load, Point, Setup, Size, caveats, group
from .stats import Estimate

YARDSTICK = "mpi-win-lock"
LEAST_FAIRNESS = 0.8  # At two ranks, a split of three entries to one.
LEAST_OWNER_CHANGES = 0.25  # Half of what two ranks that ask at random would give.
TIE_RATIO = 1.02
UNSURE_TIE_RATIO = 1.05
LAUNCHES_FOR_VERDICT = 4  # Two sets of four fall apart by chance 3 times in 100.


@dataclass
class Standing:
    point: Point
    score: Estimate | None
    barred: str  # Why it cannot win.
    place: int | None = None
    verdict: str = "excluded"  # Or best, leads, tie, behind, only.
    margin: float | None = None  # Times better than the yardstick.
    ties_yardstick: bool = False


@dataclass
class Contest:
    setup: Setup
    load: Load
    size: Size
    metric: metrics.Metric
    standings: list[Standing]

    @property
    def winners(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.place == 1]

    @property
    def caveats(self) -> list[str]:
        return caveats(self.setup, self.size)


def tied(first: Estimate, second: Estimate) -> bool:
    sure = min(first.launches, second.launches) >= LAUNCHES_FOR_VERDICT
    low, high = sorted((first.median, second.median))
    return first.overlaps(second) or high <= low * (TIE_RATIO if sure else UNSURE_TIE_RATIO)


def _unfairness(point: Point, usual_handoffs: float) -> str:
    workload = metrics.workload(point.load.workload)
    changes, jain = point.median("owner_changes"), point.median("jain_index")
    # Where the load itself seldom changes the owner, only the other locks say what is too little.
    starves = (point.median("handoffs_per_s") or 0) < LEAST_OWNER_CHANGES * usual_handoffs
    if changes is not None and changes < LEAST_OWNER_CHANGES and (
            workload.owner_changes or starves):
        return f"one rank keeps it: {metrics.percent(changes)} of entries change owner"
    if jain is not None and jain < LEAST_FAIRNESS and workload.even_demand:
        return f"unfair: Jain index {metrics.FAIRNESS.show(jain)}"
    return ""


def _bar(point: Point, score: Estimate | None, usual_handoffs: float) -> str:
    if point.violated:
        return "violated exclusion"
    if point.load.workload == metrics.FLOOR or point.lock.family == "reference":
        return "a reference, not a lock"
    if point.lock.family == "control" or point.lock.algorithm == "none":
        return "the control, not a lock"
    if point.holders > 1:
        return f"a semaphore: {point.holders:g} holders"
    if score is None:
        return "not measured"
    return _unfairness(point, usual_handoffs) if point.size.ranks > 1 else ""


def _place(eligible: list[tuple[Standing, Estimate]]) -> None:
    best = eligible[0][1]
    winners = [standing for standing, score in eligible if tied(score, best)]
    others = [standing for standing, score in eligible if not tied(score, best)]
    sure = all(score.launches >= LAUNCHES_FOR_VERDICT for _, score in eligible[:2])
    alone = "only" if not others else "best" if sure else "leads"
    for standing in winners:
        standing.place, standing.verdict = 1, "tie" if winners[1:] else alone
    for place, standing in enumerate(others, start=len(winners) + 1):
        standing.place, standing.verdict = place, "behind"


def rank(points: list[Point], metric: metrics.Metric) -> list[Standing]:
    """Best first; those that cannot win come last."""
    usual = statistics.median(point.median("handoffs_per_s") or 0 for point in points)
    scores = [None if point.violated else point.estimate(metric.column) for point in points]
    standings = [Standing(point, score, _bar(point, score, usual))
                 for point, score in zip(points, scores)]
    sign = -1 if metric.higher_is_better else 1
    scored = sorted(((each, each.score) for each in standings if each.score),
                    key=lambda pair: sign * pair[1].median)
    eligible = [pair for pair in scored if not pair[0].barred]
    if eligible:
        _place(eligible)
    yardsticks = [score for each, score in scored if each.point.lock.algorithm == YARDSTICK]
    for standing, score in scored if yardsticks else []:
        standing.margin = metric.advantage(score.median, yardsticks[0].median)
        standing.ties_yardstick = tied(score, yardsticks[0])
    ordered = [each for each, _ in scored] + [each for each in standings if not each.score]
    return sorted(ordered, key=lambda each: each.place or len(points) + 1)


def contests(points: list[Point]) -> list[Contest]:
    found = []
    for (setup, load, size), rivals in group(points, lambda p: (p.setup, p.load, p.size)).items():
        metric = metrics.workload(load.workload).judged_by
        found.append(Contest(setup, load, size, metric, rank(rivals, metric)))
    return sorted(found, key=lambda each: (each.setup, metrics.prominence(each.load.workload),
                                           each.load.across_sizes, each.size))
