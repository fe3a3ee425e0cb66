"""The messages of a space-time diagram: arrows between ranks, and loops on one."""
from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..canvas import plain
from ..messages import shorten
from .timeline import Item

SMALL, SMALL_CHARACTER, SMALL_LINE = 7, 0.057, 0.125  # Points, and inches.
OVERTAKING_WIDTH = 2.4
_MOST_LABELLED = 60
_LONGEST_LABEL = 44
_LOOP_INCHES, _LOOP_HEIGHT = 0.13, 0.145


class Scale(NamedTuple):
    """Inches for a unit of time, and for a row."""
    time: float
    row: float


class Arrow(NamedTuple):
    message: Item
    start: tuple[float, float]  # Time and row.
    end: tuple[float, float]
    whole: bool
    side: int = 0  # Of a message to oneself: -1 above the rank's line, or 1 below.


def _free_side(loop: Item, messages: list[Item], scale: Scale) -> int:
    """Below, if an arrow that leaves upward from about there would cross the labels."""
    return 1 if any(other.kind == "send" and other.rank == loop.rank and other.peer < other.rank
                    and abs(other.time - loop.time) * scale.time < 0.5
                    for other in messages) else -1


def find_arrows(items: list[Item], rows: dict[int, int], scale: Scale,
                in_flight_until: float | None) -> list[Arrow]:
    """A message with only one end in the picture is a stub there, unless it stays in flight."""
    messages = [item for item in items if item.is_message]
    ends = {(item.kind, item.event.id): item for item in messages}
    stub = 0.25 / scale.time
    loops_end: dict[int, float] = {}
    arrows = []
    for item in messages:
        time, row = here = (item.time, rows[item.rank])
        distance = rows[item.peer] - row
        towards = row + math.copysign(0.4, distance)
        receive = ends.get(("receive", item.event.id))
        if item.kind != "send":
            if distance and ("send", item.event.id) not in ends:
                arrows.append(Arrow(item, (time - stub, towards), here, False))
        elif not distance:  # Most take no time, so loops are set side by side.
            time = max(time, loops_end.get(row, time))
            loops_end[row] = time + _LOOP_INCHES / scale.time
            end = max(loops_end[row], receive.time if receive else time)
            side = _free_side(item, messages, scale) if len(messages) <= 2 * _MOST_LABELLED else -1
            arrows.append(Arrow(item, (time, row), (end, row), bool(receive), side))
        elif receive:
            arrows.append(Arrow(item, here, (receive.time, rows[receive.rank]), True))
        elif in_flight_until is None:
            arrows.append(Arrow(item, here, (time + stub, towards), False))
        else:
            short = rows[item.peer] - math.copysign(0.25, distance)
            arrows.append(Arrow(item, here, (in_flight_until, short), False))
    return arrows


class _Labels:
    """Gives each label the first of its places that no other label has."""

    def __init__(self, axes: Any, scale: Scale) -> None:
        self._axes, self._scale = axes, scale
        self._taken: list[tuple[float, float, float]] = []  # Left, right and middle, in inches.

    def _places(self, arrow: Arrow, half: float) -> list[tuple[float, float]]:
        (time, row), (end_time, end_row) = arrow.start, arrow.end
        if arrow.side:
            return [(max(time + half / self._scale.time, (time + end_time) / 2),
                     row + arrow.side * (0.23 + SMALL_LINE * level) / self._scale.row)
                    for level in range(3)]
        along = [(time + share * (end_time - time), row + share * (end_row - row))
                 for share in (0.4, 0.6, 0.3, 0.7, 0.5, 0.2, 0.8)]
        return [(x, y) for x, y in along if abs(y - round(y)) * self._scale.row > 0.11]

    def add(self, arrow: Arrow, colour: str) -> None:
        text = shorten(arrow.message.event.label, _LONGEST_LABEL)
        half = SMALL_CHARACTER * len(text) / 2
        first, last = self._axes.get_xlim()
        for time, row in self._places(arrow, half):
            time = max(min(time, last - half / self._scale.time), first + half / self._scale.time)
            x, y = time * self._scale.time, row * self._scale.row
            if all(x + half < left or right < x - half or abs(y - middle) > 0.95 * SMALL_LINE
                   for left, right, middle in self._taken):
                self._taken.append((x - half, x + half, y))
                self._axes.text(time, row, plain(text), color=colour, size=SMALL, ha="center",
                                va="center", zorder=5,
                                weight="bold" if arrow.message.event.overtakes else "normal",
                                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6,
                                      "alpha": 0.85})
                return


def draw_arrows(axes: Any, arrows: list[Arrow], colours: dict[str, str], scale: Scale) -> None:
    for arrow in arrows:
        inches = (arrow.end[0] - arrow.start[0]) * scale.time
        bend = arrow.side * 2 * _LOOP_HEIGHT / inches if arrow.side else 0
        axes.annotate("", arrow.end, arrow.start, annotation_clip=False, zorder=4, arrowprops={
            "arrowstyle": "-|>", "color": colours[arrow.message.event.name], "shrinkA": 0,
            "shrinkB": 0 if arrow.side else 2, "mutation_scale": 7 if arrow.side else 9,
            "linewidth": OVERTAKING_WIDTH if arrow.message.event.overtakes else 1,
            "linestyle": "-" if arrow.whole else ":",
            "connectionstyle": f"arc3,rad={bend}"})
    if len(arrows) <= _MOST_LABELLED:
        labels = _Labels(axes, scale)
        # Loops have the fewest places to choose from.
        for arrow in sorted(arrows, key=lambda arrow: not arrow.side):
            labels.add(arrow, colours[arrow.message.event.name])
