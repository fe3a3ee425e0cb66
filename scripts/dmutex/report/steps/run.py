"""A run as a list of steps, whichever kind of file it came from."""
from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Iterable, Literal, NamedTuple

from ..messages import quote

MOST_RANKS = 65_536
_VERBS = {"request": "requests", "enter": "enters", "release": "releases",
          "timer": "sees its timer fire"}
_MESSAGE_VERBS = {"send": "sends {} to", "receive": "receives {} from"}


class Event(NamedTuple):
    kind: str
    rank: int
    lock: int = 0
    shared: bool = False
    text: str = ""  # Of a note.
    time: float | None = None  # In a trace, in microseconds.
    peer: int | None = None
    id: str = ""  # The same in all events of one message.
    name: str = ""
    payload: str = ""
    overtakes: str = ""  # The earlier message on its channel that this one arrived before.

    @property
    def label(self) -> str:
        return f"{self.name}({self.payload})" if self.payload else self.name


class Link(NamedTuple):
    to: int
    kind: str  # ring, tree, arrow or member.
    label: str


class Standing(NamedTuple):
    """All that is known of one rank."""
    state: str = ""
    holds: tuple[int, ...] = ()
    awaits: tuple[int, ...] = ()
    reader: bool = False
    dead: bool = False
    token: bool = False
    links: tuple[Link, ...] = ()

    def after(self, event: Event) -> Standing:
        """Two threads of a rank can await one lock, which is then listed twice."""
        def without(locks: tuple[int, ...]) -> tuple[int, ...]:
            place = locks.index(event.lock) if event.lock in locks else len(locks)
            return locks[:place] + locks[place + 1:]

        if event.kind == "request":
            return self._replace(awaits=(*self.awaits, event.lock), reader=event.shared)
        if event.kind == "enter":
            return self._replace(awaits=without(self.awaits), holds=(*self.holds, event.lock),
                                 reader=event.shared)
        if event.kind == "release":
            return self._replace(holds=without(self.holds))
        if event.kind == "withdraw":
            return self._replace(awaits=self.awaits[:-1])
        return Standing(dead=True) if event.kind == "crash" else self


class Expectation(NamedTuple):
    statement: str
    holds: bool
    found: str


class Violation(NamedTuple):
    kind: str
    text: str
    step: int
    ranks: tuple[int, ...] = ()


@dataclass
class Step:
    events: list[Event] = field(default_factory=list)
    text: str = ""
    ranks: dict[int, Standing] = field(default_factory=dict)  # Only those that changed.
    words: dict[str, str] = field(default_factory=dict)  # Likewise, of shared memory.
    balance: str = ""
    line: int | None = None  # Of the scenario, with that line's statement and caption.
    statement: str = ""
    say: str = ""
    expects: list[Expectation] = field(default_factory=list)


@dataclass
class Run:
    origin: Literal["scenario", "counterexample", "trace"]
    title: str
    setup: str
    ranks: int
    steps: list[Step]  # The first is the start.
    violations: list[Violation] = field(default_factory=list)
    locks: int = 1
    holders: int = 1
    idea: str = ""
    summary: str = ""  # Of the whole run, such as its costs.
    simulated: bool = False
    oversubscribed: bool = False
    events_left_out: int = 0


def whole(what: str, value: object, least: int, most: int) -> int:
    text = str(value)
    if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
        raise ValueError(f"{what} {quote(text)} is not from {least} to {most}")
    return int(text)


def rank_of(value: object, ranks: int) -> int:
    return whole("rank", value, 0, ranks - 1)


def rank_count(value: object) -> int:
    return whole("the number of ranks", value, 1, MOST_RANKS)


def _phrases(events: Iterable[Event], several_locks: bool) -> Iterable[str]:
    for (kind, label), alike in groupby(events, lambda event: (event.kind, event.label)):
        if kind in _MESSAGE_VERBS:
            peers = ", ".join(str(event.peer) for event in alike)
            yield f"{_MESSAGE_VERBS[kind].format(label)} {peers}"
            continue
        for event in alike:
            of_lock = several_locks and kind in ("request", "enter", "release")
            yield event.text or (_VERBS.get(kind, "") + f" lock {event.lock}" * of_lock
                                 + " as a reader" * (event.shared and kind != "release"))


def from_events(run: Run, states: dict[int, dict[int, str]]) -> Run:
    """Adds what a file of bare events leaves out: each step in words, and who waits or holds.

    `states` has the ranks' own words, by step and rank.
    """
    locks = 1 + max((event.lock for step in run.steps for event in step.events), default=0)
    known: dict[int, Standing] = {}
    for number, step in enumerate(run.steps):
        for event in step.events:
            before = known.get(event.rank, Standing())
            if event.kind == "renumber" and event.peer is not None:  # After a recovery.
                known[event.peer] = step.ranks[event.peer] = before
                known[event.rank] = step.ranks[event.rank] = Standing(dead=True)
            elif (after := before.after(event)) != before:
                known[event.rank] = step.ranks[event.rank] = after
        for rank, state in states.get(number, {}).items():
            known[rank] = step.ranks[rank] = known.get(rank, Standing())._replace(state=state)
        step.text = "; ".join(f"rank {rank} " + "; ".join(_phrases(own, locks > 1)) for rank, own
                              in groupby(step.events, lambda event: event.rank))
    return replace(run, locks=locks)
