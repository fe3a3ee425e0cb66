"""The words in a space-time diagram: the ranks' states, reordered messages and notes."""
from __future__ import annotations

import math
import textwrap
from typing import Any, Callable, Iterable, NamedTuple

from .canvas import CHARACTER, INK, LINE, MARGIN, MUTED, WARNING
from .spacetime_arrows import SMALL, SMALL_CHARACTER, SMALL_LINE
from .traces import Event, State, Timeline

_STATE_CHARACTERS = 24
STATE_INCHES = SMALL_CHARACTER * _STATE_CHARACTERS + 0.1
_MOST_TIERS = 3
_MOST_RANKS_IN_WORDS = 16


class Text(NamedTuple):
    x: float
    y: float
    words: str
    style: dict[str, Any]


def _state_lines(text: str) -> list[str]:
    return [line for part in (text or "-").split(", ")
            for line in textwrap.wrap(part, _STATE_CHARACTERS, subsequent_indent="  ")]


def states_after(timeline: Timeline, step: float, ranks: Iterable[int]) -> dict[int, str]:
    latest = {state.rank: state.text for state in timeline.states if state.step <= step}
    return {rank: latest[rank] for rank in ranks if latest.get(rank)}


def state_block(x: float, middle: float, text: str) -> list[Text]:
    lines = _state_lines(text)
    return [Text(x, middle + SMALL_LINE * (index - (len(lines) - 1) / 2), line, {"size": SMALL})
            for index, line in enumerate(lines)]


class Captions:
    """Text below the diagram, laid out downward from `bottom`, in inches."""

    def __init__(self, width: float, bottom: float) -> None:
        self._width, self.bottom = width, bottom
        self._characters = int((width - 2 * MARGIN) / CHARACTER)
        self.texts: list[Text] = []

    def paragraph(self, words: str, colour: str = INK) -> None:
        for line in textwrap.wrap(words, self._characters, subsequent_indent="    "):
            self.texts.append(Text(MARGIN, self.bottom, line, {"color": colour}))
            self.bottom += LINE

    def states_under_steps(self, states: list[State], x_of: Callable[[float], float]) -> bool:
        """Neighbours that would collide go to lower tiers. False if there is no room."""
        tiers: list[list[tuple[float, list[str]]]] = []
        tier_ends: list[float] = []
        for state in states:
            lines = [f"{state.step}: rank {state.rank}", *_state_lines(state.text)]
            width = SMALL_CHARACTER * max(map(len, lines)) + 0.08
            x = min(x_of(state.step), self._width - width)
            tier = next((index for index, end in enumerate(tier_ends) if end <= x), len(tiers))
            if tier == _MOST_TIERS:
                return False
            if tier == len(tiers):
                tiers.append([])
                tier_ends.append(0)
            tiers[tier].append((x, lines))
            tier_ends[tier] = x + width
        if tiers:
            self.paragraph("State after each step", MUTED)
        for blocks in tiers:
            self.texts += [
                Text(x, self.bottom + SMALL_LINE * index, line,
                     {"size": SMALL, "weight": "normal" if index else "bold"})
                for x, lines in blocks for index, line in enumerate(lines)]
            self.bottom += SMALL_LINE * max(len(lines) for _, lines in blocks) + 0.1
        return True

    def states(self, heading: str, states: dict[int, str]) -> None:
        if not 0 < len(states) <= _MOST_RANKS_IN_WORDS:
            return
        parts = [f"rank {rank}: {text}" for rank, text in states.items()]
        joined = "   ·   ".join(parts)
        self.paragraph(heading, MUTED)
        for line in [joined] if len(joined) <= self._characters else parts:
            self.paragraph(line)

    def reorderings(self, timeline: Timeline, shown: list[Event]) -> None:
        sent = {event.message: event.label for event in timeline.events if event.kind == "send"}
        for event in shown:
            if event.kind == "receive" and event.overtaken:
                self.paragraph(
                    f"Step {math.floor(event.time)}: {event.label} overtook "
                    f"{sent.get(event.overtaken, 'a message')} on the channel from rank "
                    f"{event.peer} to rank {event.rank}.", WARNING)

    def notes(self, shown: list[Event]) -> None:
        notes = [event for event in shown if event.kind == "note"]
        for number, note in enumerate(notes, start=1):
            self.paragraph(f"({number}) rank {note.rank}: {note.text}", MUTED)
