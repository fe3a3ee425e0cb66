"""Draws a timeline for print: a line for each rank, time to the right, messages as arrows."""
from __future__ import annotations

import math
from typing import Any, NamedTuple

from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..canvas import CHARACTER, INK, LINE, MARGIN, MUTED, Canvas, wrapped
from ..looks import COLOURS
from ..messages import shorten
from .arrows import OVERTAKING_WIDTH, SMALL, Arrow, Scale, draw_arrows, find_arrows
from .timeline import Item, Timeline

_BARS = {"wait": ("waiting", "#cfd5dc", 6), "hold": ("in the critical section", INK, 9),
         "read": ("reading, shared", "#7fb2d6", 9)}
_DEFAULT_WIDTH, _LEFT = 10.55, 0.7
_EDGE_ROWS = 0.6  # Room for loops and their labels, above the first rank and below the last.
_MOST_RANKS_WITH_IDLE = 16


class _Key(NamedTuple):
    x: float
    y: float
    words: str
    style: dict[str, Any]


class _Frame(NamedTuple):
    """The axes, in inches and in time."""
    width: float
    height: float
    start: float
    end: float
    rows: dict[int, int]  # By rank.

    @property
    def scale(self) -> Scale:
        return Scale(self.width / (self.end - self.start),
                     self.height / (len(self.rows) - 1 + 2 * _EDGE_ROWS))


def _shown_items(timeline: Timeline) -> list[Item]:
    """With the bars that reach into the picture from before it. Microseconds count from 0."""
    items = timeline.items[timeline.shown.start:timeline.shown.stop]
    start = items[0].time
    items[:0] = [item._replace(time=start) for item in timeline.items[:timeline.shown.start]
                 if item.kind in _BARS and item.end > start]
    origin = 0 if timeline.in_steps else start
    return [item._replace(time=item.time - origin, end=item.end - origin) for item in items]


def _rows(timeline: Timeline, items: list[Item]) -> dict[int, int]:
    involved = {rank for item in items for rank in (item.rank, item.peer)}
    ranks = range(timeline.ranks) if timeline.ranks <= _MOST_RANKS_WITH_IDLE else sorted(involved)
    return {rank: row for row, rank in enumerate(ranks)}


def _frame(timeline: Timeline, items: list[Item], rows: dict[int, int], width: float) -> _Frame:
    start, last = items[0].time, items[-1].time
    if timeline.shown.stop == len(timeline.items):  # The last bars may run to their ends.
        last = max([last, *(item.end for item in items if item.end < math.inf)])
    span = last - start or 1
    height = min(max(2.2, len(rows)), max(6, 0.16 * len(rows)))
    return _Frame(width, height, start - 0.02 * span, last + 0.07 * span, rows)


def _legend(items: list[Item], arrows: list[Arrow], colours: dict[str, str], dotted: str,
            width: float) -> list[_Key]:
    bars = {"wait", "hold", *(item.kind for item in items)}
    keys = [(name, {"color": colour, "linewidth": thickness})
            for kind, (name, colour, thickness) in _BARS.items() if kind in bars]
    keys += [(shorten(name, 23), {"color": colour, "linewidth": 1.3})
             for name, colour in colours.items()]
    if any(arrow.message.event.overtakes for arrow in arrows):
        keys.append(("overtook a message", {"color": MUTED, "linewidth": OVERTAKING_WIDTH}))
    if not all(arrow.whole for arrow in arrows):
        keys.append((dotted, {"color": MUTED, "linewidth": 1.3, "linestyle": ":"}))
    placed, x, y = [], MARGIN, 0.3 * LINE
    for name, style in keys:
        needed = 0.4 + CHARACTER * len(name)
        if x > MARGIN and x + needed > width - MARGIN:
            x, y = MARGIN, y + LINE
        placed.append(_Key(x, y, name, style))
        x += needed + 0.15
    return placed


def _draw_ranks(axes: Any, items: list[Item], frame: _Frame) -> None:
    rows = frame.rows
    axes.hlines(list(rows.values()), frame.start, frame.end, color="#aab1b9", linewidth=0.7)
    least = 0.02 / frame.scale.time  # An empty critical section must still show.
    for kind, (_, colour, thickness) in _BARS.items():
        bars = [item for item in items if item.kind == kind]
        axes.hlines([rows[bar.rank] for bar in bars], [bar.time for bar in bars],
                    [min(max(bar.end, bar.time + least), frame.end) for bar in bars],
                    color=colour, linewidth=thickness, zorder=3)
    notes = 0
    for item in items:
        if item.kind in ("timer", "note"):
            notes += item.kind == "note"
            axes.plot([item.time], [rows[item.rank]], "o", color=INK, markerfacecolor="white",
                      markersize=4, zorder=6)
            axes.annotate("timer" if item.kind == "timer" else f"({notes})",
                          (item.time, rows[item.rank]), (0, -13), textcoords="offset points",
                          ha="center", size=SMALL, zorder=6)


def _set_up_axes(axes: Any, frame: _Frame, in_steps: bool) -> None:
    ticks = max(2, int(frame.width * (2.5 if in_steps else 1.1)))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=in_steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    axes.set(xlim=(frame.start, frame.end), ylim=(len(frame.rows) - 1 + _EDGE_ROWS, -_EDGE_ROWS),
             xlabel="Step" if in_steps else "Time from the first event (µs)")
    axes.xaxis.grid(True)
    axes.set_yticks(list(frame.rows.values()))
    axes.set_yticklabels([f"rank {rank}" for rank in frame.rows], color=MUTED)
    axes.spines["left"].set_visible(False)


def _remarks(timeline: Timeline, items: list[Item]) -> list[str]:
    sent = {item.event.id: item.event.label for item in timeline.items if item.kind == "send"}
    notes = [item for item in items if item.kind == "note"]
    reaches_end = timeline.shown.stop == len(timeline.items)
    states = [f"rank {rank}: {state}" for rank, state in sorted(timeline.last_states.items())
              if state and reaches_end and timeline.ranks <= _MOST_RANKS_WITH_IDLE]
    return [*(["At the end", *states] if states else []),
            *(f"Step {math.floor(item.time)}: {item.event.label} overtook "
              f"{sent.get(item.event.overtakes, 'a message')} on the channel from rank "
              f"{item.peer} to rank {item.rank}."
              for item in items if item.kind == "receive" and item.event.overtakes),
            *(f"({number}) rank {note.rank}: {note.note}" for number, note in enumerate(notes, 1))]


def draw_timeline(timeline: Timeline) -> Canvas:
    width = timeline.width or _DEFAULT_WIDTH
    items = _shown_items(timeline)
    rows = _rows(timeline, items)
    frame = _frame(timeline, items, rows, width - _LEFT - MARGIN)
    arrows = find_arrows(items, rows, frame.scale, frame.end if timeline.in_steps else None)
    names = dict.fromkeys(arrow.message.event.name for arrow in arrows)
    colours = {name: COLOURS[index % (len(COLOURS) - 1)] for index, name in enumerate(names)}
    is_whole_story = timeline.in_steps and len(timeline.shown) == len(timeline.items)
    dotted = "still in flight, or lost" if is_whole_story else "other end not shown"
    legend = _legend(items, arrows, colours, dotted, width)
    top = legend[-1].y + LINE + 0.05
    bottom = top + frame.height + 0.55
    remarks = [line for remark in _remarks(timeline, items)
               for line in wrapped(shorten(remark, 300), int((width - 2 * MARGIN) / CHARACTER))]

    canvas = Canvas(timeline, width, bottom + LINE * len(remarks) - 0.05, markers=False)
    for key in legend:
        canvas.key(key.x, key.y, key.words, solid_capstyle="butt", **key.style)
    for index, line in enumerate(remarks):
        canvas.text(MARGIN, bottom + LINE * index, line, color=MUTED)
    axes = canvas.axes(_LEFT, top, frame.width, frame.height)
    _set_up_axes(axes, frame, timeline.in_steps)
    _draw_ranks(axes, items, frame)
    draw_arrows(axes, arrows, colours, frame.scale)
    return canvas
