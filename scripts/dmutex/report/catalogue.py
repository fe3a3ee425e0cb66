"""Decides which figures a campaign calls for, and what is in each."""
from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, Iterator, NamedTuple

from . import metrics
from .campaign import Campaign
from .charts import Bound, Chart, Curve, DotChart, LineChart, Mark, Panel, Row, Theory, XAxis
from .deadlock import Contention, Study
from .looks import family_order, look
from .metrics import Metric
from .model import ABSENT, Load, Point, Setup, Size, caveats, group, settings
from .ranking import rank
from .stats import LAUNCHES_FOR_INTERVAL

MOST_CURVES_IN_ONE_PANEL = 7
_TAILS = (metrics.ACQUIRE, metrics.ACQUIRE_P99, metrics.ACQUIRE_P999)


class Plan(NamedTuple):
    """A figure that is built only if there is room for it."""
    kind: str
    section: str
    headline: bool  # It shows what its workload is judged by.
    build: Callable[[], Chart]


@dataclass
class _Scene:
    """Points that may share a figure."""
    campaign: Campaign
    setup: Setup
    load: Load
    points: list[Point]
    detail: str = ""

    @property
    def section(self) -> str:
        return f"{self.load} · {self.campaign.setups[self.setup]}"

    def having(self, metric: Metric) -> _Scene:
        return replace(self, points=[point for point in self.points if point.values(metric.column)])

    def at(self, size: Size) -> _Scene:
        return replace(self, points=[point for point in self.points if point.size == size],
                       detail=str(size))

    @property
    def sizes(self) -> list[Size]:
        return sorted({point.size for point in self.points})

    @property
    def showcase(self) -> Size:
        """The largest size whose times mean something."""
        return max(self.sizes, key=lambda size: (size.ranks > 1, not size.oversubscribed, size))

    def heading(self, slug: str, title: str,
                *notes: str) -> tuple[str, str, str, str, list[str], bool, bool]:
        setup = self.campaign.setups[self.setup]
        name = " ".join([slug, str(self.load), self.detail, setup * (setup != "measured")])
        subtitle = " · ".join(part for part in (str(self.load), self.detail, setup) if part)
        return (name, self.section, title, subtitle, [*notes, _method(self.points)],
                self.setup.simulated, any(size.oversubscribed for size in self.sizes))

    def bounds(self, metric: Metric) -> list[Bound]:
        if metric != metrics.HANDOFF or self.load.workload == metrics.FLOOR:
            return []
        floors = [point for point in self.campaign.floors
                  if point.setup == self.setup and point.values(metric.column)]
        bounds = []
        for spread, alike in group(floors, lambda point: point.size.nodes > 1).items():
            best = min(alike, key=lambda point: (point.size.oversubscribed, point.size))
            value = best.median(metric.column) or 0
            if spread in {size.nodes > 1 for size in self.sizes} and value > 0:
                remarks = "".join(f", {caveat}" for caveat in caveats(best.setup, best.size))
                bounds.append(Bound(f"bare message{' between nodes' * spread}{remarks}", value))
        return bounds


def _method(points: list[Point]) -> str:
    counts = sorted(len(point.launches) for point in points)
    launches = (f"{counts[0]} to " * (counts[0] != counts[-1])
                + metrics.counted(counts[-1], "launch"))
    if counts[0] >= LAUNCHES_FOR_INTERVAL:
        return f"Medians of {launches} with 95% intervals."
    if counts[-1] >= LAUNCHES_FOR_INTERVAL:
        return (f"Medians of {launches} with 95% intervals; under {LAUNCHES_FOR_INTERVAL} are too "
                "few for one, and a dotted whisker shows their range.")
    if counts[-1] == 1:
        return "One launch: too few for an interval."
    return f"Medians of {launches}: too few for a 95% interval, so dotted whiskers show the range."


def _theory(point: Point, metric: Metric) -> Theory | None:
    least = point.median("messages_expected_min") if metric == metrics.MESSAGES else None
    return None if least is None else (least, point.median("messages_expected_max"))


def _curves(points: list[Point], metric: Metric, x: Callable[[Point], float],
            owner: Callable[[Point], str] = lambda point: point.lock.algorithm) -> list[Curve]:
    curves = []
    for name, own in sorted(group(points, owner).items()):
        for variant, (label, line) in enumerate(sorted(group(own, lambda p: p.name).items())):
            estimates = [(point, point.estimate(metric.column)) for point in sorted(line, key=x)]
            marks = [Mark(x(point), estimate, point.size.oversubscribed, _theory(point, metric))
                     for point, estimate in estimates if estimate]
            curves.append(Curve(label, look(name), variant, marks))
    return [curve for curve in curves if curve.marks]


def _panels(points: list[Point], metric: Metric, x: Callable[[Point], float]) -> list[Panel]:
    if len({point.name for point in points}) <= MOST_CURVES_IN_ONE_PANEL:
        return [Panel("", metric, _curves(points, metric, x))]
    families = group(points, lambda point: point.lock.family or "other")
    return [Panel(family, metric, _curves(families[family], metric, x))
            for family in sorted(families, key=family_order)]


def _ranks(point: Point) -> float:
    return point.size.ranks


def _rank_axis(sizes: list[Size]) -> XAxis:
    if any(size.nodes > 1 for size in sizes):
        return XAxis("Ranks (nodes)", {size.ranks: f"{size.ranks}\n({size.nodes})"
                                       for size in sizes})
    return XAxis("Ranks", {size.ranks: str(size.ranks) for size in sizes})


def _theory_notes(scene: _Scene, metric: Metric) -> list[str]:
    known = any(_theory(point, metric) for point in scene.points)
    return ["Grey: the textbook count or range; a range without an upper bound runs to the edge."
            ] * known


def _against_ranks(scene: _Scene, metric: Metric) -> Chart:
    if len(scene.sizes) == 1:
        return _ranking(scene.at(scene.sizes[0]), metric, metric.slug)
    axis, notes = _rank_axis(scene.sizes), _theory_notes(scene, metric)
    if not notes:
        return LineChart(*scene.heading(metric.slug, f"{metric.title} by ranks"), axis,
                         _panels(scene.points, metric, _ranks), scene.bounds(metric))
    # A panel for each lock, since one lock's range would hide the next one's.
    families = group(scene.points, lambda point: family_order(point.lock.family))
    panels = [Panel(curve.name, metric, [curve]) for family in sorted(families)
              for curve in _curves(families[family], metric, _ranks)]
    return LineChart(*scene.heading(metric.slug, "Messages per entry, against theory", *notes),
                     axis, panels, layout="locks")


def _ranking(scene: _Scene, metric: Metric, slug: str) -> Chart:
    rows = [Row(each.point.name, look(each.point.lock.algorithm), [each.score],
                each.barred.partition(":")[0], _theory(each.point, metric))
            for each in rank(scene.points, metric) if each.score]
    return DotChart(*scene.heading(slug, metric.title, *_theory_notes(scene, metric)), metric,
                    rows, scene.bounds(metric))


def _tails(scene: _Scene) -> Chart:
    rows = [Row(each.point.name, look(each.point.lock.algorithm),
                [estimate for estimate in map(each.point.estimate, (m.column for m in _TAILS))
                 if estimate], each.barred.partition(":")[0])
            for each in rank(scene.points, metrics.ACQUIRE_P99)]
    chart = DotChart(*scene.heading("latency-tails", "Latency tails"),
                     metrics.ACQUIRE._replace(title="Acquire latency"), rows)
    chart.notes = ["Marker: median. Thick bar: to p99. Thin bar: to p99.9. "
                   "Each is the median over launches."]
    return chart


def _against_rate(scene: _Scene, metric: Metric) -> Chart:
    rates = sorted({point.load.rate_per_s for point in scene.points})
    return LineChart(*scene.heading(f"{metric.slug}-by-rate", f"{metric.title} by offered rate"),
                     XAxis("Offered (requests/s)", {rate: metrics.amount(rate) for rate in rates}),
                     _panels(scene.points, metric, lambda point: point.load.rate_per_s))


def _one_size_per_rank_count(scene: _Scene) -> list[_Scene]:
    """A line through the rank counts needs a single placement at each."""
    def placement(point: Point) -> str:
        per_node = math.ceil(point.size.ranks / max(point.size.nodes, 1))
        return metrics.counted(per_node, "rank") + " a node"

    def rest(point: Point) -> str:
        locks = point.load.resources
        return ", ".join([str(point.size), *caveats(point.setup, point.size),
                          *[f"{locks:g} locks"] * (locks > 1)])

    def is_plain(points: list[Point]) -> bool:
        return len({(p.size, p.load) for p in points}) == len({p.size.ranks for p in points})

    if is_plain(scene.points):
        return [scene]
    parts = {}
    for detail, points in group(scene.points, placement).items():
        parts.update({detail: points} if is_plain(points) else group(points, rest))
    return [replace(scene, points=points, detail=detail) for detail, points in parts.items()]


def _worth_showing(scene: _Scene) -> list[Metric]:
    judged_by = metrics.workload(scene.load.workload).judged_by
    if scene.load.workload == metrics.FLOOR:
        return [judged_by]
    spread = any(size.nodes > 1 for size in scene.sizes)
    return list(dict.fromkeys([
        judged_by, metrics.THROUGHPUT, metrics.HANDOFF, metrics.ACQUIRE, metrics.MESSAGES,
        metrics.FAIRNESS, *metrics.USERS, *[metrics.INTER_NODE] * spread, metrics.PROGRESS,
        *scene.campaign.counters, metrics.BYPASS]))


def _scene_plans(scene: _Scene) -> Iterator[Plan]:
    for index, metric in enumerate(_worth_showing(scene)):
        part = scene.having(metric)
        if not part.points:
            continue
        yield Plan(metric.slug, scene.section, index == 0, partial(_against_ranks, part, metric))
        if index == 0 and part.sizes[1:] and len({point.name for point in part.points}) > 1:
            yield Plan("ranking", scene.section, False,
                       partial(_ranking, part.at(part.showcase), metric, "ranking"))
        if metric == metrics.ACQUIRE and part.having(metrics.ACQUIRE_P99).points:
            tails = part.having(metrics.ACQUIRE_P99)
            yield Plan("tails", scene.section, False, partial(_tails, tails.at(tails.showcase)))


def _rate_plans(campaign: Campaign, points: list[Point]) -> Iterator[Plan]:
    offered = group((point for point in points if point.load.rate_per_s > 0),
                    lambda point: (point.setup, point.load._replace(rate_per_s=ABSENT), point.size))
    for (setup, load, size), alike in offered.items():
        for metric in (metrics.ACQUIRE_P99, metrics.ACQUIRE):
            scene = _Scene(campaign, setup, load, alike, str(size)).having(metric)
            if len({point.load.rate_per_s for point in scene.points}) > 1:
                yield Plan(f"{metric.slug}-by-rate", scene.section, metric == metrics.ACQUIRE_P99,
                           partial(_against_rate, scene, metric))


class _Knob(NamedTuple):
    """One way in which contention rises."""
    name: str
    x: Callable[[Contention], float]
    others: Callable[[Contention], str]
    axis: XAxis


def _locks_and_skew(level: Contention) -> str:
    return str(level).partition(", ")[2]


_KNOBS = (
    _Knob("locks", lambda level: level.resources,
          lambda level: str(level._replace(resources=ABSENT)), XAxis("Locks", {}, descending=True)),
    _Knob("zipf", lambda level: level.zipf, lambda level: str(level._replace(zipf=0)),
          XAxis("Zipf exponent", {}, log=False)),
    _Knob("ranks", lambda level: level.size.ranks, _locks_and_skew, XAxis("Ranks", {})))


def _strategies(campaign: Campaign, study: Study, knob: _Knob, levels: list[Contention]) -> Chart:
    xs = {point: knob.x(level) for level in levels for point in study.levels[level]}
    detail = ", ".join(part for part in (study.lock, knob.others(levels[0])) if part)
    scene = _Scene(campaign, study.setup, study.load, list(xs), detail)
    panels = [Panel(metric.title, metric, _curves(
        scene.points, metric, xs.__getitem__,
        lambda point: "deadlock=" + settings(point.load.workload_params)["deadlock"]))
        for metric in metrics.DEADLOCK_COSTS]
    return LineChart(
        *scene.heading(f"deadlock-strategies-by-{knob.name}",
                       "Deadlock strategies as contention rises", "Contention rises to the right."),
        knob.axis._replace(ticks={x: f"{x:g}" for x in sorted(xs.values())}),
        [panel for panel in panels if panel.curves], layout="metrics")


def _strategy_plans(campaign: Campaign, study: Study) -> Iterator[Plan]:
    section = _Scene(campaign, study.setup, study.load, []).section
    if not any(point.values(metrics.THROUGHPUT.column)
               for points in study.levels.values() for point in points):
        return
    for knob in _KNOBS:
        lines = [list({knob.x(level): level for level in line}.values())
                 for line in group(study.levels, knob.others).values()]
        # The longest line; of those, the most contended one that had enough cores.
        levels = max(lines, key=lambda line: (len(line), not line[-1].size.oversubscribed,
                                              line[-1].severity))
        if levels[1:] or (knob.name == "ranks" and len(study.levels) == 1):
            yield Plan(f"strategies-by-{knob.name}", section, True,
                       partial(_strategies, campaign, study, knob, levels))


def plans(campaign: Campaign, studies: list[Study]) -> list[Plan]:
    points = sorted((point for point in campaign.points if not point.violated),
                    key=lambda point: (point.setup, metrics.prominence(point.load.workload)))
    found: list[Plan] = []
    for (setup, load), alike in group(points, lambda p: (p.setup, p.load.across_sizes)).items():
        for scene in _one_size_per_rank_count(_Scene(campaign, setup, load, alike)):
            found += _scene_plans(scene)
    found += _rate_plans(campaign, points)
    return found + [plan for study in studies for plan in _strategy_plans(campaign, study)]


def choose(offered: list[Plan], most: int | None) -> list[Chart]:
    """One figure of every kind comes first, then each workload's main one, then the rest."""
    urgency = {}
    for alike in group(offered, lambda plan: plan.kind).values():
        for turn, plan in enumerate(alike):
            urgency[plan] = (turn > 0, not plan.headline, turn)
    chosen = set(sorted(offered, key=urgency.__getitem__)[:most])
    return [plan.build() for plan in offered if plan in chosen]
