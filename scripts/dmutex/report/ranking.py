"""Which lock is best for each set-up, load and size, and how sure that is."""
from __future__ import annotations

import statistics
from dataclasses import dataclass

from . import metrics
from .caveats import Caveat
from .model import ABSENT, Load, Point, Setup, Size, conditions, group
from .stats import Estimate

YARDSTICK = "mpi-win-lock"
LEAST_FAIRNESS = 0.8  # At two ranks, a split of three entries to one.
GUARDED_ACCESS = {"access=carried", "access=apply", "access=post"}
LEAST_OWNER_CHANGES = 0.25  # Half of what two ranks that ask at random would give.
TIE_RATIO = 1.02
UNSURE_TIE_RATIO = 1.05
WIDEST_CLEAR_TIE = 1.5  # Beyond it, a tie tells of the noise and not of the locks.
LAUNCHES_FOR_VERDICT = 4  # Two sets of four fall apart by chance 3 times in 100.


@dataclass
class Standing:
    point: Point
    score: Estimate | None
    barred: str  # Why it cannot win.
    place: int | None = None
    verdict: str = "excluded"  # Or best, leads, tie, behind, only, unranked.
    margin: float | None = None  # Times better than the yardstick.
    ties_yardstick: bool = False
    yardstick_is_model: bool = False
    yardstick_can_win: bool = True

    @property
    def yardstick_name(self) -> str:
        return "a model of " * self.yardstick_is_model + YARDSTICK

    @property
    def is_lock(self) -> bool:
        return not _no_lock(self.point)


@dataclass(eq=False)
class Contest:
    setup: Setup
    load: Load
    size: Size
    metric: metrics.Metric
    standings: list[Standing]
    overload: str = ""  # What the locks did sustain, if none sustained this rate.

    @property
    def winners(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.place == 1]

    @property
    def rivals(self) -> list[Standing]:
        return [each for each in self.standings if each.is_lock and each.point.timed]

    @property
    def is_level(self) -> bool:
        """All its locks tie, so it says nothing for or against any of them."""
        return len(self.winners) == len(self.rivals) > 1

    @property
    def conditions(self) -> list[str]:
        return conditions(self.setup, self.size)

    @property
    def no_winner(self) -> str:
        """Why there is none."""
        if self.winners:
            return ""
        if self.overload:
            return "no lock sustains the rate"
        untimed = [each.barred for each in self.standings if each.verdict == "unranked"]
        return f"{untimed[0]}, so the times do not show speed" if untimed else "no lock qualifies"

    @property
    def caveats(self) -> list[Caveat]:
        """Those that concern the comparison, and not one lock."""
        used = group((each.point for each in self.rivals if each.point.transport),
                     lambda point: point.transport)
        transports = ", but ".join(
            f"{transport} at thread level "
            + " and ".join(sorted({point.lock.thread_level or "unknown" for point in points}))
            for transport, points in sorted(used.items()))
        noise = (f"launches vary so much that locks {metrics.times(self.tie_width)} apart tie; "
                 "run more or longer ones")
        return ([Caveat("different transports", transports)] * (len(used) > 1)
                + [Caveat("noisy", noise)] * (self.tie_width > WIDEST_CLEAR_TIE))

    @property
    def tie_width(self) -> float:
        """How many times the first of the tied locks is better than the last."""
        return max((self.gap(each) or 1 for each in self.winners), default=1)

    @property
    def doubts(self) -> list[tuple[Standing, Caveat]]:
        """The caveats of single locks that bear on who won."""
        return [(each, caveat) for each in self.standings if each.is_lock
                for caveat in each.point.caveats if each.place == 1 or not caveat.flatters]

    def standing(self, name: str) -> Standing | None:
        return next((each for each in self.standings if each.point.name == name), None)

    def beats(self, first: Standing, second: Standing) -> bool:
        """Clearly, or because the second cannot win."""
        if not (first.place and first.score and second.score and second.point.timed):
            return False
        lead = self.metric.advantage(first.score.median, second.score.median) or 1
        return bool(second.barred) or (lead > 1 and not tied(first.score, second.score))

    def gap(self, standing: Standing) -> float | None:
        """How many times better the leader is."""
        best = self.standings[0].score if self.standings[0].place else None
        if not best or not standing.score:
            return None
        return self.metric.advantage(best.median, standing.score.median)


def tied(first: Estimate, second: Estimate) -> bool:
    sure = min(first.launches, second.launches) >= LAUNCHES_FOR_VERDICT
    low, high = sorted((first.median, second.median))
    return first.overlaps(second) or high <= low * (TIE_RATIO if sure else UNSURE_TIE_RATIO)


def _unfairness(point: Point, usual_handoffs: float) -> str:
    workload = metrics.workload(point.load.workload)
    changes, jain = point.median("owner_changes"), point.median("jain_index")
    least = LEAST_OWNER_CHANGES * point.exclusive_share  # Readers that overlap hand nothing over.
    # Where the load itself seldom changes the owner, only the other locks say what is too little.
    starves = (point.median("handoffs_per_s") or 0) < least * usual_handoffs
    # A guarded record is meant to stay with a rank for a turn or a batch. Jain's index judges that.
    takes_turns = bool(GUARDED_ACCESS & set(point.load.workload_params.split()))
    if (changes is not None and changes < least and (workload.owner_changes or starves)
            and not takes_turns):
        return f"one rank keeps it: {metrics.percent(changes)} of entries change owner"
    if jain is not None and jain < LEAST_FAIRNESS and workload.even_demand:
        return f"unfair: Jain index {metrics.FAIRNESS.show(jain)}"
    return ""


def _no_lock(point: Point) -> str:
    if point.load.workload == metrics.FLOOR or point.lock.family == "reference":
        return "a reference, not a lock"
    if point.lock.family == "control" or point.lock.algorithm == "none":
        return "the control, not a lock"
    if point.holders > 1:
        return f"a semaphore: {point.holders:g} holders"
    return ""


def _standing(point: Point, metric: metrics.Metric, usual_handoffs: float) -> Standing:
    if point.violated:
        return Standing(point, None, "violated exclusion")
    score, bar = point.estimate(metric.column), _no_lock(point)
    if not bar and not point.timed:
        return Standing(point, score, "short of CPU" if point.short_of_cpu else "oversubscribed",
                        verdict="unranked")
    unfair = _unfairness(point, usual_handoffs) if point.size.ranks > 1 else ""
    return Standing(point, score, bar or "not measured" * (score is None)
                    or "overloaded" * point.overloaded or unfair)


def _place(eligible: list[tuple[Standing, Estimate]], complete: bool) -> None:
    """A noisy leader ties with nearly all, so a winner must tie with every lock ahead of it."""
    winners: list[Standing] = []
    others: list[Standing] = []
    for index, (standing, score) in enumerate(eligible):
        unbeaten = all(tied(score, ahead) for _, ahead in eligible[:index])
        (winners if unbeaten else others).append(standing)
    sure = complete and all(score.launches >= LAUNCHES_FOR_VERDICT for _, score in eligible[:2])
    alone = "only" if not others else "best" if sure else "leads"
    for standing in winners:
        standing.place, standing.verdict = 1, "tie" if winners[1:] else alone
    for place, standing in enumerate(others, start=len(winners) + 1):
        standing.place, standing.verdict = place, "behind"


def rank(points: list[Point], metric: metrics.Metric) -> list[Standing]:
    """Best first; then those that cannot win; last, by name, those whose times say nothing."""
    usual = statistics.median([point.median("handoffs_per_s") or 0 for point in points
                               if point.timed] or [0])
    standings = [_standing(point, metric, usual) for point in points]
    sign = -1 if metric.higher_is_better else 1
    scored = sorted(((each, each.score) for each in standings if each.score and each.point.timed),
                    key=lambda pair: sign * pair[1].median)
    eligible = [pair for pair in scored if not pair[0].barred]
    if eligible:  # A rival that was short of CPU might have won.
        _place(eligible, complete=all(each.verdict != "unranked" for each in standings))
    # Under overload a latency is only a lower bound.
    comparable = [pair for pair in scored if not pair[0].point.overloaded]
    yardsticks = [pair for pair in comparable if pair[0].point.lock.algorithm == YARDSTICK]
    for standing, score in comparable if yardsticks else []:
        yardstick, its_score = yardsticks[0]
        standing.margin = metric.advantage(score.median, its_score.median)
        standing.ties_yardstick = tied(score, its_score)
        standing.yardstick_is_model = yardstick.point.is_model
        standing.yardstick_can_win = not yardstick.barred
    ordered = [each for each, _ in scored]
    ordered += [each for each in standings if not (each.score and each.point.timed)]
    return sorted(ordered, key=lambda each: each.place or len(points) + 1)


def _overload(contest: Contest, at_all_rates: list[Contest]) -> str:
    behind = [each.point for each in contest.rivals if each.barred == "overloaded"]
    if not behind or any(not each.point.overloaded and each.score for each in contest.rivals):
        return ""
    busiest = max(behind, key=lambda point: point.median("entries_per_s") or 0)
    served = metrics.amount(busiest.median("entries_per_s") or 0)
    kept_up = max((each for each in at_all_rates if each.winners),
                  key=lambda each: each.load.rate_per_s, default=None)
    text = f"no lock sustains {metrics.amount(contest.load.rate_per_s)} requests/s; "
    if not kept_up:
        return text + f"the highest rate sustained was {served} entries/s, by {busiest.name}"
    return text + (f"the highest offered rate sustained was "
                   f"{metrics.amount(kept_up.load.rate_per_s)}, by {kept_up.winners[0].point.name}"
                   f", and flat out {busiest.name} served {served} entries/s")


def contests(points: list[Point]) -> list[Contest]:
    found = []
    for (setup, load, size), rivals in group(points, lambda p: (p.setup, p.load, p.size)).items():
        metric = metrics.workload(load.workload).judged_by
        found.append(Contest(setup, load, size, metric, rank(rivals, metric)))
    for alike in group(found, lambda each: (each.setup, each.load._replace(rate_per_s=ABSENT),
                                            each.size)).values():
        for contest in alike:
            contest.overload = _overload(contest, alike)
    return sorted(found, key=lambda each: (each.setup, metrics.prominence(each.load.workload),
                                           each.load.across_sizes, each.size))
