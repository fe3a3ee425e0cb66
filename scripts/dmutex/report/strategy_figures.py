"""Figures that compare the deadlock strategies as contention rises."""
from __future__ import annotations

from functools import partial
from typing import Callable, Iterator, NamedTuple

from . import metrics
from .campaign import Campaign
from .charts import Chart, LineChart, Panel, XAxis
from .deadlock import Contention, Study
from .model import ABSENT, Point, group, settings
from .scene import Plan, Scene, curves_of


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


def _strategies(scene: Scene, knob: _Knob, xs: dict[Point, float]) -> Chart:
    panels = [Panel(metric.title, metric, curves_of(
        scene.points, metric, xs.__getitem__,
        lambda point: "deadlock=" + settings(point.load.workload_params)["deadlock"]))
        for metric in metrics.DEADLOCK_COSTS]
    return LineChart(
        *scene.heading(f"deadlock-strategies-by-{knob.name}",
                       "Deadlock strategies as contention rises", "Contention rises to the right."),
        knob.axis._replace(ticks={x: f"{x:g}" for x in sorted(xs.values())}),
        [panel for panel in panels if panel.curves], layout="metrics")


def strategy_plans(campaign: Campaign, study: Study) -> Iterator[Plan]:
    for knob in _KNOBS:
        lines = [list({knob.x(level): level for level in line}.values())
                 for line in group(study.levels, knob.others).values()]
        # The longest line; of those, the most contended one that had enough cores.
        # With just two locks every transfer takes both, whatever the skew.
        levels = max(lines, key=lambda line: (len(line), not line[-1].size.oversubscribed,
                                              line[-1].resources > 2, line[-1].severity))
        xs = {point: knob.x(level) for level in levels for point in study.levels[level]}
        detail = ", ".join(part for part in (study.lock, knob.others(levels[0])) if part)
        scene = Scene(campaign, study.setup, study.load, list(xs), detail).having(
            metrics.THROUGHPUT)
        if scene.points and (levels[1:] or (knob.name == "ranks" and len(study.levels) == 1)):
            yield scene.plan(f"deadlock-strategies-by-{knob.name}",
                             partial(_strategies, knob=knob, xs=xs), main=True)
