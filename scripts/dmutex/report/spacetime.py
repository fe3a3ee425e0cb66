"""Draws a timeline: a line for each rank, time to the right, messages as arrows."""
from __future__ import annotations

import math
from typing import Any, NamedTuple

from matplotlib.ticker import FuncFormatter, MaxNLocator

from .canvas import CHARACTER, INK, LINE, MARGIN, MUTED, Canvas
from .looks import COLOURS
from .messages import shorten
from .spacetime_arrows import OVERTAKING_WIDTH, SMALL, Arrow, Scale, draw_arrows, find_arrows
from .spacetime_captions import STATE_INCHES, Captions, Text, state_block, states_after
from .traces import Event, Timeline

_BARS = {"wait": ("waiting", "#cfd5dc", 6), "hold": ("in the critical section", INK, 9),
         "read": ("reading, shared", "#7fb2d6", 9)}
_DEFAULT_WIDTH, _LEFT = 10.55, 0.7
_EDGE_ROWS = 0.6  # Room for loops and their labels, above the first rank and below the last.
_MOST_RANKS_WITH_IDLE, _MOST_RANKS_WITH_STATES_BESIDE = 16, 7
_LEAST_WIDTH_WITH_STATES_BESIDE = 6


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

    def x_of(self, time: float) -> float:
        return _LEFT + (time - self.start) * self.scale.time

    def y_of(self, rank: int) -> float:
        return (self.rows[rank] + _EDGE_ROWS) * self.scale.row


def _shown_events(timeline: Timeline) -> list[Event]:
    """With the bars that reach into the picture from before it. Microseconds count from 0."""
    events = timeline.events[timeline.shown.start:timeline.shown.stop]
    start = events[0].time
    events[:0] = [event._replace(time=start) for event in timeline.events[:timeline.shown.start]
                  if event.kind in _BARS and event.end > start]
    origin = 0 if timeline.in_steps else start
    return [event._replace(time=event.time - origin, end=event.end - origin) for event in events]


def _rows(timeline: Timeline, events: list[Event]) -> dict[int, int]:
    involved = {event.rank for event in events} | {event.peer for event in events if event.message}
    ranks = range(timeline.ranks) if timeline.ranks <= _MOST_RANKS_WITH_IDLE else sorted(involved)
    return {rank: row for row, rank in enumerate(ranks)}


def _frame(timeline: Timeline, events: list[Event], rows: dict[int, int], width: float) -> _Frame:
    start, last = events[0].time, events[-1].time
    if timeline.shown.stop == len(timeline.events):  # The last bars may run to their ends.
        last = max([last, *(event.end for event in events if event.end < math.inf)])
    span = last - start or 1
    height = min(max(2.2, len(rows)), max(6, 0.16 * len(rows)))
    return _Frame(width, height, start - 0.02 * span, last + 0.07 * span, rows)


def _legend(events: list[Event], arrows: list[Arrow], colours: dict[str, str], dotted: str,
            width: float) -> list[Text]:
    bars = {"wait", "hold", *(event.bar for event in events)}
    keys = [(name, {"color": colour, "linewidth": thickness})
            for kind, (name, colour, thickness) in _BARS.items() if kind in bars]
    keys += [(shorten(name, 23), {"color": colour, "linewidth": 1.3})
             for name, colour in colours.items()]
    if any(arrow.message.overtaken for arrow in arrows):
        keys.append(("overtook a message", {"color": MUTED, "linewidth": OVERTAKING_WIDTH}))
    if not all(arrow.whole for arrow in arrows):
        keys.append((dotted, {"color": MUTED, "linewidth": 1.3, "linestyle": ":"}))
    placed, x, y = [], MARGIN, 0.3 * LINE
    for name, style in keys:
        needed = 0.4 + CHARACTER * len(name)
        if x > MARGIN and x + needed > width - MARGIN:
            x, y = MARGIN, y + LINE
        placed.append(Text(x, y, name, style))
        x += needed + 0.15
    return placed


def _draw_ranks(axes: Any, events: list[Event], frame: _Frame) -> None:
    rows = frame.rows
    axes.hlines(list(rows.values()), frame.start, frame.end, color="#aab1b9", linewidth=0.7)
    least = 0.02 / frame.scale.time  # An empty critical section must still show.
    for kind, (_, colour, thickness) in _BARS.items():
        bars = [event for event in events if event.bar == kind]
        axes.hlines([rows[bar.rank] for bar in bars], [bar.time for bar in bars],
                    [min(max(bar.end, bar.time + least), frame.end) for bar in bars],
                    color=colour, linewidth=thickness, zorder=3)
    notes = 0
    for event in events:
        if event.kind in ("timer", "note"):
            notes += event.kind == "note"
            axes.plot([event.time], [rows[event.rank]], "o", color=INK, markerfacecolor="white",
                      markersize=4, zorder=6)
            axes.annotate("timer" if event.kind == "timer" else f"({notes})",
                          (event.time, rows[event.rank]), (0, -13), textcoords="offset points",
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


def _captions(timeline: Timeline, events: list[Event], frame: _Frame, width: float, top: float,
              states_beside: bool) -> Captions:
    captions = Captions(width, top + frame.height + 0.55)
    first_step = max(1, math.floor(events[0].time))
    captions.states("At the start" if first_step == 1 else f"Before step {first_step}",
                    states_after(timeline, first_step - 1, frame.rows))
    if not captions.states_under_steps(
            [state for state in timeline.states if state.step >= first_step], frame.x_of):
        timeline.notes.append("The state after each step does not fit; use a greater width or "
                              "fewer --events, or see dmutex-check --replay.")
    last_states = states_after(timeline, math.inf, frame.rows)
    if states_beside:
        x = frame.x_of(frame.end) + 0.1
        captions.texts.append(Text(x, top + 0.05, "At the end", {"color": MUTED}))
        for rank, text in last_states.items():
            captions.texts += state_block(x, top + frame.y_of(rank), text)
    else:
        captions.states("At the end", last_states)
    captions.reorderings(timeline, events)
    captions.notes(events)
    return captions


def draw_timeline(timeline: Timeline) -> Canvas:
    width = timeline.width or _DEFAULT_WIDTH
    events = _shown_events(timeline)
    rows = _rows(timeline, events)
    states_beside = (bool(timeline.states) and width >= _LEAST_WIDTH_WITH_STATES_BESIDE
                     and len(rows) <= _MOST_RANKS_WITH_STATES_BESIDE)
    frame = _frame(timeline, events, rows, width - _LEFT - MARGIN - STATE_INCHES * states_beside)
    arrows = find_arrows(events, rows, frame.scale, frame.end if timeline.in_steps else None)
    names = dict.fromkeys(arrow.message.text for arrow in arrows)
    colours = {name: COLOURS[index % (len(COLOURS) - 1)] for index, name in enumerate(names)}
    is_whole_story = timeline.in_steps and timeline.shown.start == 0
    legend = _legend(events, arrows, colours,
                     "still in flight" if is_whole_story else "other end not shown",
                     width)
    top = legend[-1].y + LINE + 0.05
    captions = _captions(timeline, events, frame, width, top, states_beside)

    canvas = Canvas(timeline, width, captions.bottom - 0.05, markers=False)
    for key in legend:
        canvas.key(key.x, key.y, key.words, solid_capstyle="butt", **key.style)
    for text in captions.texts:
        canvas.text(text.x, text.y, text.words, **text.style)
    axes = canvas.axes(_LEFT, top, frame.width, frame.height)
    _set_up_axes(axes, frame, timeline.in_steps)
    _draw_ranks(axes, events, frame)
    draw_arrows(axes, arrows, colours, frame.scale)
    return canvas
