"""Figures as plain data, which any process can draw."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Optional

from .looks import Look
from .metrics import Metric
from .stats import Estimate

Theory = tuple[float, Optional[float]]  # Textbook bounds; there may be no upper one.


class Mark(NamedTuple):
    x: float
    estimate: Estimate
    untimed: bool  # Oversubscribed or short of CPU.
    theory: Theory | None = None


class Curve(NamedTuple):
    name: str
    look: Look
    variant: int  # Which of its algorithm's variants; it picks the dashes.
    marks: list[Mark]
    formula: str = ""  # For the legend.


class Panel(NamedTuple):
    title: str
    metric: Metric
    curves: list[Curve]


class Bound(NamedTuple):
    name: str
    value: float


class XAxis(NamedTuple):
    label: str
    ticks: dict[float, str]
    log: bool = True
    descending: bool = False


class Row(NamedTuple):
    name: str
    look: Look
    estimates: list[Estimate]  # One with its interval, or several percentiles.
    remark: str = ""
    theory: Theory | None = None
    untimed: bool = False


class Case(NamedTuple):
    name: str
    gaps: dict[str, float]  # How many times each lock is worse than the best.
    simulated: bool


@dataclass
class Chart:
    name: str  # Of its files.
    section: str  # Of the page; empty for the figure beside the recommendation.
    title: str
    subtitle: str
    notes: list[str]
    simulated: bool
    oversubscribed: bool
    cautions: list[str] = field(default_factory=list, init=False)
    width: float | None = field(default=None, init=False)  # In inches, if the user asks for one.
    bare: bool = field(default=False, init=False)  # Without title and remarks.


@dataclass
class LineChart(Chart):
    x: XAxis
    panels: list[Panel]
    bounds: list[Bound] = field(default_factory=list)
    layout: Literal["families", "locks", "metrics"] = "families"  # What each panel holds.


@dataclass
class DotChart(Chart):
    metric: Metric
    rows: list[Row]
    bounds: list[Bound] = field(default_factory=list)


@dataclass
class OverviewChart(Chart):
    cases: list[Case]
    looks: dict[str, Look]  # Of the locks that are told apart, the recommended one first.
    labels: dict[str, str] = field(default_factory=dict)  # What the legend calls them.
