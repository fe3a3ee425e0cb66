"""Decides which figures a campaign calls for, and what is in each."""
from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from typing import Callable, Iterator

from . import metrics
from .campaign import Campaign
from .charts import Chart, DotChart, LineChart, Panel, Row, XAxis
from .deadlock import Study
from .looks import family_order, look
from .metrics import Metric
from .model import ABSENT, Point, Size, conditions, group
from .ranking import Standing, rank
from .scene import COUNTS, Plan, Scene, curves_of, theory
from .strategy_figures import strategy_plans

MOST_CURVES_IN_ONE_PANEL = 7
_TAILS = (metrics.ACQUIRE, metrics.ACQUIRE_P99, metrics.ACQUIRE_P999)
_BOUNDS_NOTE = "The claims are the bounds that each lock states for any load."
_SYMBOLS = {"N": "N is the number of ranks", "K": "K is the size of a voting set",
            "D": "D is the diameter of the tree", "H": "H(n) is the nth harmonic number"}


def _panels(points: list[Point], metric: Metric, x: Callable[[Point], float]) -> list[Panel]:
    if len({point.name for point in points}) <= MOST_CURVES_IN_ONE_PANEL:
        return [Panel("", metric, curves_of(points, metric, x))]
    families = group(points, lambda point: point.lock.family or "other")
    return [Panel(family, metric, curves_of(families[family], metric, x))
            for family in sorted(families, key=family_order)]


def _ranks(point: Point) -> float:
    return point.size.ranks


def _rank_axis(sizes: list[Size]) -> XAxis:
    if all(size.nodes <= 1 for size in sizes):
        label = "Ranks"
    elif all(size.nodes == size.ranks for size in sizes):
        label = "Ranks, one a node"
    else:
        return XAxis("Ranks (nodes)", {size.ranks: f"{size.ranks}\n({size.nodes})"
                                       for size in sizes})
    return XAxis(label, {size.ranks: str(size.ranks) for size in sizes})


def _theory_notes(scene: Scene, metric: Metric) -> list[str]:
    known = any(theory(point, metric) for point in scene.points)
    return ["Grey: the textbook count or range; a range without an upper bound runs to the edge."
            ] * known


def _formula_notes(scene: Scene) -> list[str]:
    formulas = " ".join(point.formula_messages for point in scene.points)
    used = [meaning for symbol, meaning in _SYMBOLS.items()
            if re.search(rf"(?<![A-Za-z]){symbol}(?![A-Za-z])", formulas)]
    return ["; ".join(["Formulas count one entry at light load", *used]) + "."
            ] if formulas.strip() else []


def _against_ranks(scene: Scene, metric: Metric) -> Chart:
    if len(scene.sizes) == 1:
        return _ranking(scene.at(scene.sizes[0]), metric, metric.slug)
    axis = _rank_axis(scene.sizes)
    if not any(theory(point, metric) for point in scene.points):
        return LineChart(*scene.heading(metric.slug, f"{metric.title} by ranks"), axis,
                         _panels(scene.points, metric, _ranks), scene.bounds(metric))
    heading = scene.heading(metric.slug, "Messages per entry, against theory", _BOUNDS_NOTE,
                            *_formula_notes(scene))
    if len({point.name for point in scene.points}) <= MOST_CURVES_IN_ONE_PANEL:
        return LineChart(*heading, axis, _panels(scene.points, metric, _ranks))
    # A panel for each lock, since so many bounds would hide each other.
    families = group(scene.points, lambda point: family_order(point.lock.family))
    panels = [Panel(curve.name, metric, [curve]) for family in sorted(families)
              for curve in curves_of(families[family], metric, _ranks)]
    return LineChart(*heading, axis, panels, layout="locks")


def _in_order_of_value(scene: Scene, metric: Metric) -> list[Standing]:
    """A ranking lists ties first, which on an axis would look like disorder."""
    sign = -1 if metric.higher_is_better else 1

    def position(each: Standing) -> tuple[bool, bool, float]:
        if not each.point.timed and metric.slug not in COUNTS:
            return True, True, 0  # They stay in order of name, so that none seems to win.
        return False, bool(_remark(each)), sign * each.score.median if each.score else 0

    return sorted(rank(scene.points, metric), key=position)


def _remark(standing: Standing) -> str:
    """The heading already says that a size is oversubscribed."""
    return standing.barred.partition(":")[0].replace("oversubscribed", "")


def _ranking(scene: Scene, metric: Metric, slug: str) -> Chart:
    rows = [Row(each.point.name, look(each.point.lock.algorithm), [each.score],
                _remark(each), theory(each.point, metric), not each.point.timed)
            for each in _in_order_of_value(scene, metric) if each.score]
    return DotChart(*scene.heading(slug, metric.title, *_theory_notes(scene, metric)), metric,
                    rows, scene.bounds(metric))


def _tails(scene: Scene) -> Chart:
    rows = [Row(each.point.name, look(each.point.lock.algorithm),
                [estimate for estimate in map(each.point.estimate, (m.column for m in _TAILS))
                 if estimate], _remark(each), untimed=not each.point.timed)
            for each in _in_order_of_value(scene, metrics.ACQUIRE_P99)]
    chart = DotChart(*scene.heading("latency-tails", "Latency tails"),
                     metrics.ACQUIRE._replace(title="Acquire latency"), rows)
    chart.notes = ["Marker: median. Thick bar: to p99. Thin bar: to p99.9. "
                   "Each is the median over launches."]
    return chart


def _against_rate(scene: Scene, metric: Metric) -> Chart:
    rates = sorted({point.load.rate_per_s for point in scene.points})
    return LineChart(*scene.heading(f"{metric.slug}-by-rate", f"{metric.title} by offered rate"),
                     XAxis("Offered (requests/s)", {rate: metrics.amount(rate) for rate in rates}),
                     _panels(scene.points, metric, lambda point: point.load.rate_per_s))


def _against_reads(scene: Scene, metric: Metric) -> Chart:
    """Evenly spaced, since the shares of interest crowd just below 100%."""
    shares = sorted({point.load.read_fraction for point in scene.points})
    axis = XAxis("Share of reads (evenly spaced)",
                 dict(enumerate(map(metrics.exact_percent, shares))), log=False)
    return LineChart(*scene.heading(f"{metric.slug}-by-reads", f"{metric.title} by share of reads"),
                     axis, _panels(scene.points, metric,
                                   lambda point: shares.index(point.load.read_fraction)),
                     scene.bounds(metric))


def _one_size_per_rank_count(scene: Scene) -> list[Scene]:
    """A line through the rank counts needs a single placement at each."""
    def placement(point: Point) -> str:
        per_node = math.ceil(point.size.ranks / max(point.size.nodes, 1))
        return metrics.counted(per_node, "rank") + " a node"

    def rest(point: Point) -> str:
        locks = point.load.resources
        return ", ".join([str(point.size), *conditions(point.setup, point.size),
                          *[f"{locks:g} locks"] * (locks > 1)])

    def is_plain(points: list[Point]) -> bool:
        return len({(p.size, p.load) for p in points}) == len({p.size.ranks for p in points})

    if is_plain(scene.points):
        return [scene]
    parts = {}
    for detail, points in group(scene.points, placement).items():
        parts.update({detail: points} if is_plain(points) else group(points, rest))
    return [replace(scene, points=points, detail=detail) for detail, points in parts.items()]


def _worth_showing(scene: Scene) -> list[Metric]:
    judged_by = metrics.workload(scene.load.workload).judged_by
    if scene.load.workload == metrics.FLOOR:
        return [judged_by]
    spread = any(size.nodes > 1 for size in scene.sizes)
    by_mode = [metrics.WRITERS_P99, metrics.READERS_P99] * (scene.load.read_fraction > 0)
    return list(dict.fromkeys([
        judged_by, metrics.THROUGHPUT, *by_mode, metrics.HANDOFF, metrics.ACQUIRE, metrics.MESSAGES,
        metrics.FAIRNESS, *metrics.USERS, *[metrics.INTER_NODE] * spread, metrics.PROGRESS,
        *scene.campaign.counters, metrics.BYPASS]))


def _scene_plans(scene: Scene) -> Iterator[Plan]:
    for index, metric in enumerate(_worth_showing(scene)):
        part = scene.having(metric)
        if not part.points:
            continue
        yield part.plan(metric.slug, partial(_against_ranks, metric=metric), main=index == 0)
        if index == 0 and part.sizes[1:] and len({p.name for p in part.points if p.timed}) > 1:
            yield part.at(part.showcase).plan(
                "ranking", partial(_ranking, metric=metric, slug="ranking"), main=True)
        if metric == metrics.ACQUIRE and part.having(metrics.ACQUIRE_P99).points:
            tails = part.having(metrics.ACQUIRE_P99)
            yield tails.at(tails.showcase).plan("latency-tails", _tails)


def _rate_plans(campaign: Campaign, points: list[Point]) -> Iterator[Plan]:
    offered = group((point for point in points if point.load.rate_per_s > 0),
                    lambda point: (point.setup, point.load._replace(rate_per_s=ABSENT), point.size))
    for (setup, load, size), alike in offered.items():
        for metric in (metrics.ACQUIRE_P99, metrics.ACQUIRE):
            scene = Scene(campaign, setup, load, alike, str(size)).having(metric)
            if len({point.load.rate_per_s for point in scene.points}) > 1:
                yield scene.plan(f"{metric.slug}-by-rate", partial(_against_rate, metric=metric),
                                 main=metric == metrics.ACQUIRE_P99)


def _reads_plans(campaign: Campaign, points: list[Point]) -> Iterator[Plan]:
    mixes = group(points, lambda p: (p.setup, p.load._replace(read_fraction=ABSENT), p.size))
    for (setup, load, size), alike in mixes.items():
        for metric in (metrics.THROUGHPUT, metrics.WRITERS_P99):
            scene = Scene(campaign, setup, load, alike, str(size)).having(metric)
            if len({point.load.read_fraction for point in scene.points}) > 1:
                yield scene.plan(f"{metric.slug}-by-reads", partial(_against_reads, metric=metric),
                                 main=True)


def plans(campaign: Campaign, studies: list[Study]) -> list[Plan]:
    points = sorted((point for point in campaign.points if not point.violated),
                    key=lambda point: (point.setup, metrics.prominence(point.load.workload)))
    found: list[Plan] = []
    with_locks = {point.setup for point in points if point.load.workload != metrics.FLOOR}
    for (setup, load), alike in group(points, lambda p: (p.setup, p.load.across_sizes)).items():
        if load.workload == metrics.FLOOR and setup in with_locks:
            continue  # It is a line in the locks' hand-off figures.
        for scene in _one_size_per_rank_count(Scene(campaign, setup, load, alike)):
            found += _scene_plans(scene)
    found += _rate_plans(campaign, points)
    found += _reads_plans(campaign, points)
    return found + [plan for study in studies for plan in strategy_plans(campaign, study)]
