"""Gives the locks in a figure their names, colours and order: the user's, or ones that differ."""
from __future__ import annotations

import argparse
from dataclasses import dataclass, field
from typing import Iterable, Sequence, TypeVar

from matplotlib.colors import to_hex

from .charts import Chart, Curve, DotChart, LineChart, OverviewChart, Row
from .columns import canonical
from .looks import COLOURS, Look, distinct_looks
from .messages import InputError, quote
from .wording import listing

Series = TypeVar("Series", Curve, Row)


def _algorithm(series: str) -> str:
    """A series is named by its algorithm, and by what tells it from other variants."""
    return series.partition(" ")[0]


def _spelling(name: str) -> str:
    return " ".join(canonical(name).split())


def _known(option: str, name: str, known: set[str]) -> str:
    spelled = {_spelling(each): each for each in known}
    if _spelling(name) not in spelled:
        raise InputError(f"{option}: the results have no lock {quote(name)}; they have "
                         f"{listing(list(known), 30)}")
    return spelled[_spelling(name)]


def _assignments(option: str, texts: Sequence[str], known: set[str]) -> dict[str, str]:
    """A variant has an equals sign in its own name, so the longest known name wins."""
    assigned, spellings = {}, set(map(_spelling, known))
    for text in texts:
        cuts = [index for index, sign in enumerate(text) if sign == "="]
        cut = max((index for index in cuts if _spelling(text[:index]) in spellings),
                  default=cuts[0])
        assigned[_known(option, text[:cut], known)] = text[cut + 1:].strip()
    return assigned


def _colour(text: str) -> str:
    for spelling in (text.lower(), f"#{text}"):
        try:
            return str(to_hex(spelling))
        except ValueError:
            continue
    raise InputError(f"--colour: {quote(text)} is not a colour; give one lock and one colour, such "
                     "as mine=crimson or 'mine=#d55e00', and repeat the option for others")


@dataclass
class Styling:
    """Each key is an algorithm, or one of its variants."""
    names: dict[str, str] = field(default_factory=dict)
    colours: dict[str, str] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    algorithms: list[str] = field(default_factory=list)  # Of the whole report.

    def looks(self, together: Iterable[str] = ()) -> dict[str, Look]:
        """While the colours last, a lock looks the same in every figure of a report."""
        few = len(self.algorithms) <= len(COLOURS)
        return distinct_looks(self.algorithms if few else together, self.colours)

    def _name(self, series: str) -> str:
        algorithm = _algorithm(series)
        return self.names.get(series) or (self.names.get(algorithm, algorithm)
                                          + series[len(algorithm):])

    def _place(self, series: str) -> int:
        return next((self.order.index(key) for key in (series, _algorithm(series))
                     if key in self.order), len(self.order))

    def _look(self, series: str, usual: Look, looks: dict[str, Look]) -> Look:
        own = looks.get(_algorithm(series), usual)
        colour = self.colours.get(_algorithm(series), own.colour)
        return own._replace(colour=self.colours.get(series, colour))

    def _restyled(self, series: list[Series], overlaid: bool) -> list[Series]:
        looks = self.looks(_algorithm(each.name) for each in series if overlaid)
        return [each._replace(name=self._name(each.name),
                              look=self._look(each.name, each.look, looks))
                for each in sorted(series, key=lambda each: self._place(each.name))]

    def apply(self, chart: Chart) -> None:
        if isinstance(chart, LineChart):
            if chart.layout == "locks":
                chart.panels = [panel._replace(title=self._name(panel.title)) for panel
                                in sorted(chart.panels, key=lambda panel: self._place(panel.title))]
            chart.panels = [panel._replace(curves=self._restyled(panel.curves, overlaid=True))
                            for panel in chart.panels]
        elif isinstance(chart, DotChart):
            chart.rows = self._restyled(chart.rows, overlaid=False)
        elif isinstance(chart, OverviewChart):
            looks = self.looks(map(_algorithm, chart.looks))
            chart.looks = {name: self._look(name, usual, looks)
                           for name, usual in chart.looks.items()}
            chart.labels = {name: self._name(name) for name in chart.looks}


def from_options(options: argparse.Namespace, locks: Iterable[str],
                 strategies: Iterable[str]) -> Styling:
    series = set(locks)
    algorithms = sorted(set(map(_algorithm, series)))
    series.update(strategies)
    known = series | set(map(_algorithm, series))
    colours = _assignments("--colour", options.colour or [], known)
    order = [_known("--order", name, known) for name in options.order or []]
    return Styling(_assignments("--name", options.name or [], known),
                   {name: _colour(text) for name, text in colours.items()}, order, algorithms)
