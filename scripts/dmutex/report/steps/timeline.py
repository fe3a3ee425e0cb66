"""A run as bars and arrows in time, which is what the diagram for print draws."""
from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, NamedTuple

from ..charts import Chart
from .run import Event, Run

_BAR_ENDS = ("request", "enter", "release", "crash", "withdraw")
_DRAWN_AS: dict[str, list[str]] = {
    "request": ["wait"], "enter": ["hold"], "release": [], "send": ["send"], "receive": ["receive"],
    "timer": ["timer"], "duplicate": ["send", "note"]}
_NOTES = {"crash": "crashes", "lose": "never gets {}", "duplicate": "has {} doubled"}


class Item(NamedTuple):
    time: float
    rank: int
    kind: str  # The bars wait, hold and read; send, receive, timer or note.
    event: Event
    end: float = math.inf  # Of a bar.

    @property
    def peer(self) -> int:
        return self.rank if self.event.peer is None else self.event.peer

    @property
    def is_message(self) -> bool:
        return self.kind in ("send", "receive")

    @property
    def note(self) -> str:
        return self.event.text or _NOTES.get(self.event.kind, "").format(self.event.label)


@dataclass
class Timeline(Chart):
    ranks: int
    items: list[Item]  # All of them, in order of time.
    shown: range  # Of the items.
    in_steps: bool  # Otherwise time is in microseconds.
    last_states: dict[int, str]  # By rank.


def _timed(run: Run) -> Iterator[tuple[float, Event]]:
    """What one step does is spread over the first half of that step, to show its order."""
    for number, step in enumerate(run.steps):
        for index, event in enumerate(step.events):
            yield (number + 0.5 * index / len(step.events) if event.time is None else event.time,
                   event)


def _items(run: Run) -> list[Item]:
    """A request lasts until its entry, and an entry until its release."""
    items: list[Item] = []
    open_bars: dict[tuple[int, int], int] = {}
    for time, event in _timed(run):
        owner = event.rank, event.lock
        if event.kind in _BAR_ENDS and owner in open_bars:
            index = open_bars.pop(owner)
            items[index] = items[index]._replace(end=time)
        if event.kind in ("request", "enter"):
            open_bars[owner] = len(items)
        items += [Item(time, event.rank, "read" if kind == "hold" and event.shared else kind, event)
                  for kind in _DRAWN_AS.get(event.kind, ["note"])]
    return sorted(items, key=lambda item: item.time)


def timeline(path: Path, run: Run, most: int) -> Timeline:
    """Of a long counterexample the end is shown, where it fails, and of other runs the start."""
    items = _items(run)
    every = range(len(items))
    end, shown = (("last", every[-most:]) if run.origin == "counterexample" else
                  ("first", every[:most]))
    notes = [f"The {end} {most:,} of {len(items) + run.events_left_out:,} events; --events shows "
             "more."] * (len(items) > most)
    failures = [": ".join(filter(None, (each.kind, each.text))) for each in run.violations]
    return Timeline(f"space-time {path.stem}", "Space-time diagrams", run.title,
                    " · ".join([*failures, run.setup, path.name]), notes, run.simulated,
                    run.oversubscribed, run.ranks, items, shown, run.origin != "trace",
                    {rank: standing.state for step in run.steps
                     for rank, standing in step.ranks.items()})
