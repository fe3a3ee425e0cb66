"""Lines up the deadlock strategies of one lock at each level of contention."""
from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from .model import ABSENT, Load, Point, Setup, Size, distinguishing, group, settings


class Contention(NamedTuple):
    size: Size
    resources: float
    zipf: float

    @property
    def severity(self) -> tuple[Size, float, float]:
        return self.size, -self.resources, self.zipf

    def __str__(self) -> str:
        locks = f", {self.resources:,.0f} locks" if self.resources != ABSENT else ""
        return f"{self.size}{locks}" + (f", zipf {self.zipf:g}" if self.zipf > 0 else "")


@dataclass
class Study:
    """Its points are named after their strategy."""
    setup: Setup
    load: Load
    lock: str
    levels: dict[Contention, list[Point]]


def _zipf(point: Point) -> float:
    try:
        return float(settings(point.load.workload_params).get("zipf", 0))
    except ValueError:
        return 0.0


def _strategy(point: Point) -> dict[str, str]:
    return {**settings(point.load.workload_params), "zipf": "", "access": ""}


def _named_by_strategy(points: list[Point]) -> list[Point]:
    named = []
    for name, alike in group(points, lambda point: _strategy(point)["deadlock"]).items():
        suffixes = distinguishing([_strategy(point) for point in alike])
        named += [replace(point, name=f"{name} {suffix}".strip())
                  for point, suffix in zip(alike, suffixes)]
    return named


def studies(points: list[Point]) -> list[Study]:
    def subject(point: Point) -> tuple[Setup, Load, str]:
        load = point.load._replace(workload_params=point.load.access, resources=ABSENT)
        return point.setup, load, point.name

    def contention(point: Point) -> Contention:
        return Contention(point.size, point.load.across_sizes.resources, _zipf(point))

    found = []
    candidates = (point for point in points
                  if "deadlock=" in point.load.workload_params and "deadlock" in _strategy(point)
                  and not point.violated)
    for (setup, load, lock), alike in group(candidates, subject).items():
        named = _named_by_strategy(alike)
        if len({point.name for point in named}) > 1:
            levels = sorted(group(named, contention).items(), key=lambda pair: pair[0].severity)
            found.append(Study(setup, load, lock, dict(levels)))
    return found
