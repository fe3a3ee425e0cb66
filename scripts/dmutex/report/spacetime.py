"""Draws a timeline: a line for each rank, time to the right, messages as arrows."""
from __future__ import annotations

import math
from typing import Any, NamedTuple

from matplotlib.ticker import FuncFormatter, MaxNLocator

from .canvas import INK, LINE, MUTED, Canvas, plain
from .looks import COLOURS
from .messages import shorten
from .traces import Event, Timeline

_MOST_LABELLED_ARROWS = 30
_BARS = {"wait": ("waiting", "#cfd5dc", 6), "hold": ("in the critical section", INK, 9)}
_KEYS_A_LINE = 5
_LEFT, _WIDTH = 0.85, 9.5


class Arrow(NamedTuple):
    name: str
    start: tuple[float, float]  # Time and row.
    end: tuple[float, float]
    whole: bool


def _arrows(timeline: Timeline, rows: dict[int, int], stub: float) -> list[Arrow]:
    """A message with only one end in the picture becomes a short stub at that end."""
    shown = [event for event in timeline.events[:timeline.shown] if event.message]
    ends = {(event.kind, event.message): event for event in shown}
    arrows = []
    for event in shown:
        here = (event.time, rows[event.rank])
        towards = here[1] + math.copysign(0.4, rows[event.peer] - here[1])
        receive = ends.get(("receive", event.message))
        if event.kind == "send" and receive:
            arrows.append(Arrow(event.text, here, (receive.time, rows[receive.rank]), True))
        elif event.kind == "send":
            arrows.append(Arrow(event.text, here, (event.time + stub, towards), False))
        elif ("send", event.message) not in ends:
            arrows.append(Arrow(event.text, (event.time - stub, towards), here, False))
    return arrows


def _draw_arrow(axes: Any, arrow: Arrow, colour: str, labelled: bool) -> None:
    to_itself = arrow.start[1] == arrow.end[1]
    axes.annotate("", arrow.end, arrow.start, annotation_clip=False, zorder=4, arrowprops={
        "arrowstyle": "-|>", "color": colour, "linewidth": 1, "shrinkA": 0, "shrinkB": 2,
        "mutation_scale": 9, "linestyle": "-" if arrow.whole else ":",
        "connectionstyle": f"arc3,rad={-0.3 * to_itself}"})
    if labelled:
        share = 0.35 if arrow.whole else 1.25
        x, y = (start + share * (end - start) for start, end in zip(arrow.start, arrow.end))
        axes.text(x, y - 0.2 * to_itself, plain(shorten(arrow.name, 20)), color=colour, size=7.5,
                  ha="center", va="center", zorder=5,
                  bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85})


def _draw_ranks(axes: Any, events: list[Event], rows: dict[int, int], end: float) -> None:
    axes.hlines(list(rows.values()), *axes.get_xlim(), color="#aab1b9", linewidth=0.7)
    for kind, (_, colour, thickness) in _BARS.items():
        bars = [event for event in events if event.kind == kind]
        places, starts = [rows[bar.rank] for bar in bars], [bar.time for bar in bars]
        least = 0.002 * (end - events[0].time)  # An empty critical section must still show.
        axes.hlines(places, starts, [min(max(bar.end, bar.time + least), end) for bar in bars],
                    color=colour, linewidth=thickness, zorder=3)
    notes = 0
    for event in events:
        if event.kind in ("timer", "note"):
            notes += event.kind == "note"
            axes.plot([event.time], [rows[event.rank]], "o", color=INK, markerfacecolor="white",
                      markersize=4, zorder=6)
            axes.annotate("timer" if event.kind == "timer" else f"({notes})",
                          (event.time, rows[event.rank]), (0, 8), textcoords="offset points",
                          ha="center", size=7.5, zorder=6)


def _time_axis(axes: Any, timeline: Timeline, start: float, end: float) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(20 if timeline.steps else 10, steps=[1, 2, 5, 10],
                                             integer=bool(timeline.steps)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    axes.set(xlim=(start - 0.02 * (end - start), end),
             xlabel="Step" if timeline.steps else "Time from the first event (µs)")
    axes.xaxis.grid(True)


def draw_timeline(timeline: Timeline) -> Canvas:
    if not timeline.steps:
        origin = timeline.events[0].time
        timeline.events = [event._replace(time=event.time - origin, end=event.end - origin)
                           for event in timeline.events[:timeline.shown]]
    events = timeline.events[:timeline.shown]
    involved = {event.rank for event in events} | {event.peer for event in events if event.message}
    ranks = range(timeline.ranks) if timeline.ranks <= 16 else sorted(involved)
    rows = {rank: row for row, rank in enumerate(ranks)}
    start, last = events[0].time, events[-1].time
    if not timeline.notes:  # Nothing was left out, so the last bars may run to their ends.
        last = max(last, *(event.end for event in events if event.end < math.inf), start)
    end = last + (0.06 * (last - start) or 1)
    arrows = _arrows(timeline, rows, 0.025 * (end - start))
    names = list(dict.fromkeys(arrow.name for arrow in arrows))
    colours = {name: COLOURS[index % (len(COLOURS) - 1)] for index, name in enumerate(names)}
    keys = [*_BARS.values(), *((name, colour, 1.3) for name, colour in colours.items())]

    if not all(arrow.whole for arrow in arrows):
        timeline.notes.append("Dotted: the message's other end is not in the picture.")
    notes = [event for event in events if event.kind == "note"]
    timeline.notes += [f"({number}) rank {note.rank}: {note.text}"
                       for number, note in enumerate(notes, start=1)]
    top = LINE * math.ceil(len(keys) / _KEYS_A_LINE) + 0.1
    height = min(max(2.2, 0.75 * len(rows)), max(6, 0.16 * len(rows)))
    canvas = Canvas(timeline, _LEFT + _WIDTH + 0.2, top + height + 0.5, markers=False)
    for index, (name, colour, thickness) in enumerate(keys):
        line, column = divmod(index, _KEYS_A_LINE)
        canvas.key(_LEFT + 1.9 * column, LINE * (line + 0.3), shorten(name, 23), color=colour,
                   linewidth=thickness, solid_capstyle="butt")
    axes = canvas.axes(_LEFT, top, _WIDTH, height)
    _time_axis(axes, timeline, start, end)
    axes.set_ylim(len(rows) - 0.6, -0.45)
    axes.set_yticks(list(rows.values()), [f"rank {rank}" for rank in rows], color=MUTED)
    axes.spines["left"].set_visible(False)
    _draw_ranks(axes, events, rows, end)
    for arrow in arrows:
        _draw_arrow(axes, arrow, colours[arrow.name],
                    bool(timeline.steps) and len(arrows) <= _MOST_LABELLED_ARROWS)
    return canvas
