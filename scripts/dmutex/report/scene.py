"""Points that may share a figure, and the parts that all figures of them have."""
from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, NamedTuple

from . import metrics
from .campaign import Campaign
from .caveats import FEW_WRITES, NO_WRITES, OTHER, SHORT_OF_CPU
from .charts import Bound, Chart, Curve, Mark, Theory
from .looks import look
from .metrics import Metric
from .model import Load, Point, Setup, Size, conditions, group
from .stats import LAUNCHES_FOR_INTERVAL
from .wording import capitalised, listing, reader_lines

COUNTS = ("messages", "messages-between-nodes", "fairness", "bypass")
_CONSEQUENCES = {SHORT_OF_CPU: " (hollow markers), so counts hold but times do not show speed",
                 NO_WRITES: " in some runs, so only an untimed pass tested those",
                 FEW_WRITES: " in some runs, so the writers' p99 is uncertain there"}


class Plan(NamedTuple):
    """A figure that is built only if there is room for it."""
    kind: str
    subject: tuple[Setup, str, str] | None  # With the workload and its access.
    main: bool  # It shows what its workload is judged by.
    worth: int
    points: tuple[Point, ...]
    build: Callable[[], Chart]


@dataclass
class Scene:
    campaign: Campaign
    setup: Setup
    load: Load
    points: list[Point]
    detail: str = ""

    @property
    def section(self) -> str:
        return f"{self.load} · {self.campaign.setups[self.setup]}"

    def plan(self, kind: str, build: Callable[[Scene], Chart], main: bool = False) -> Plan:
        telling = [point for point in self.points if kind in COUNTS or point.timed]
        return Plan(kind, (self.setup, self.load.workload, self.load.access), main, len(telling),
                    tuple(self.points), partial(self._with_cautions, build))

    def _with_cautions(self, build: Callable[[Scene], Chart]) -> Chart:
        chart = build(self)
        tagged = group(((caveat.tag, point.name) for point in self.points
                        for caveat in point.caveats if caveat.tag != OTHER), lambda pair: pair[0])
        for tag, pairs in tagged.items():
            chart.cautions.append(f"{capitalised(tag)}{_CONSEQUENCES.get(tag, '')}: "
                                  f"{listing([name for _, name in pairs], 4)}.")
        rivals = group(self.points, lambda point: (point.load, point.size)).values()
        if any(len({point.transport for point in alike} - {""}) > 1 for alike in rivals):
            chart.cautions.append("The locks ran on different transports.")
        return chart

    def having(self, metric: Metric) -> Scene:
        return replace(self, points=[point for point in self.points
                                     if point.median(metric.column) is not None])

    def at(self, size: Size) -> Scene:
        return replace(self, points=[point for point in self.points if point.size == size],
                       detail=str(size))

    @property
    def sizes(self) -> list[Size]:
        return sorted({point.size for point in self.points})

    @property
    def showcase(self) -> Size:
        """The largest size whose times mean something."""
        return max((point.size.ranks > 1, point.timed, point.size) for point in self.points)[2]

    def heading(self, slug: str, title: str,
                *notes: str) -> tuple[str, str, str, str, list[str], bool, bool]:
        setup = self.campaign.setups[self.setup]
        name = " ".join([slug, str(self.load), self.detail, setup * (setup != "measured")])
        subtitle = " · ".join(part for part in (str(self.load), self.detail, setup) if part)
        semaphores = sorted({f"{point.name} is a semaphore: several ranks hold it at once."
                             for point in self.points if point.holders > 1})
        models = sorted({f"{point.lock.algorithm} is a model, not the MPI library's code."
                         for point in self.points if point.is_model})
        return (name, self.section, title, subtitle,
                [*notes, _method(self.points), *semaphores, *models, *reader_lines(self.points)],
                self.setup.simulated, any(size.oversubscribed for size in self.sizes))

    def bounds(self, metric: Metric) -> list[Bound]:
        if metric == metrics.THROUGHPUT and self.load.rate_per_s > 0:
            return [Bound("the offered rate", self.load.rate_per_s)]
        if metric != metrics.HANDOFF or self.load.workload == metrics.FLOOR:
            return []
        floors = [point for point in self.campaign.floors
                  if point.setup == self.setup and point.values(metric.column)]
        bounds = []
        for spread, alike in group(floors, lambda point: point.size.nodes > 1).items():
            best = min(alike, key=lambda point: (not point.timed, point.size))
            value = best.median(metric.column) or 0
            if spread in {size.nodes > 1 for size in self.sizes} and value > 0:
                remarks = "".join(f", {caveat}" for caveat in conditions(best.setup, best.size)
                                  + [SHORT_OF_CPU] * best.short_of_cpu)
                bounds.append(Bound(f"bare message{' between nodes' * spread}{remarks}", value))
        return bounds


def _method(points: list[Point]) -> str:
    counts = sorted(len(point.launches) for point in points)
    unit = "seed" if points[0].setup.simulated else "launch"
    launches = (f"{counts[0]} to " * (counts[0] != counts[-1])
                + metrics.counted(counts[-1], unit))
    if counts[0] >= LAUNCHES_FOR_INTERVAL:
        return f"Medians of {launches} with 95% intervals."
    if counts[-1] >= LAUNCHES_FOR_INTERVAL:
        return (f"Medians of {launches} with 95% intervals; under {LAUNCHES_FOR_INTERVAL} are too "
                "few for one, and a dotted whisker shows their range.")
    if counts[-1] == 1:
        return f"One {unit}: too few for an interval."
    return f"Medians of {launches}: too few for a 95% interval, so dotted whiskers show the range."


def theory(point: Point, metric: Metric) -> Theory | None:
    least = point.median("messages_expected_min") if metric == metrics.MESSAGES else None
    return None if least is None else (least, point.median("messages_expected_max"))


def curves_of(points: list[Point], metric: Metric, x: Callable[[Point], float],
              owner: Callable[[Point], str] = lambda point: point.lock.algorithm) -> list[Curve]:
    curves = []
    for name, own in sorted(group(points, owner).items()):
        for variant, (label, line) in enumerate(sorted(group(own, lambda p: p.name).items())):
            estimates = [(point, point.estimate(metric.column)) for point in sorted(line, key=x)]
            marks = [Mark(x(point), estimate, not point.timed, theory(point, metric))
                     for point, estimate in estimates if estimate]
            formula = line[0].formula_messages if metric == metrics.MESSAGES else ""
            curves.append(Curve(label, look(name), variant, marks, formula))
    return [curve for curve in curves if curve.marks]
