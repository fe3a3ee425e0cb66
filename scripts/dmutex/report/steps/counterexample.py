"""Reads a counterexample of dmutex-check."""
from __future__ import annotations

import io
import json
import re
from dataclasses import dataclass, field, replace

from ..inputs import COUNTEREXAMPLE
from ..messages import quote
from ..metrics import counted
from . import run_file
from .run import Event, Run, Step, Violation, from_events, rank_count, rank_of, whole

MOST_STEPS = 1_000_000
_ACTIONS = ("request", "enter", "release", "timer", "send", "receive", "note")
# Some notes say what a rank now holds or awaits.
_LOCK_NOTES = {"asks for": "request", "gets": "enter", "releases": "release"}
_OTHER_NOTES = {"cancels its request": "withdraw", "is refused": "withdraw", "CRASHES": "crash",
                "is told that it is the victim": "withdraw"}


class LineError(Exception):
    """Has the line's number and the cause."""


def _event(words: list[str], ranks: int) -> Event:
    rank, kind, *rest = words
    if kind not in _ACTIONS:
        raise ValueError(f"unknown action {quote(kind)}; expected one of {', '.join(_ACTIONS)}")
    event = Event(kind, rank_of(rank, ranks))
    if kind in ("send", "receive"):
        if len(rest) < 3:
            raise ValueError(f"expected '{kind} PEER MESSAGE ID'")
        return event._replace(peer=rank_of(rest[0], ranks), name=" ".join(rest[1:-1]), id=rest[-1])
    return _noted(event, " ".join(rest), ranks) if kind == "note" else event


def _noted(event: Event, text: str, ranks: int) -> Event:
    if found := re.fullmatch(rf"({'|'.join(_LOCK_NOTES)}) lock ([0-9]{{1,9}})", text):
        return event._replace(kind=_LOCK_NOTES[found[1]], lock=int(found[2]), text=text)
    if found := re.fullmatch(r"is rank ([0-9]+) from now on", text):
        return event._replace(kind="renumber", peer=rank_of(found[1], ranks), text=text)
    return event._replace(kind=_OTHER_NOTES.get(text, "note"), text=text)


@dataclass
class _Lines:
    about: dict[str, str] = field(default_factory=dict)
    events: dict[int, list[Event]] = field(default_factory=dict)  # By step.
    states: dict[int, dict[int, str]] = field(default_factory=dict)  # By step and rank.
    payloads: dict[str, str] = field(default_factory=dict)  # By message.
    overtaken: dict[str, str] = field(default_factory=dict)

    @property
    def ranks(self) -> int:
        return rank_count(self.about.get("ranks", ""))

    def add(self, key: str, words: list[str]) -> None:
        if key == COUNTEREXAMPLE and words != ["1"]:
            raise ValueError(f"format {quote(' '.join(words))} is unknown; expected 1")
        if key == "event":
            if len(words) < 3:
                raise ValueError("expected 'event STEP RANK ACTION'")
            events = self.events.setdefault(whole("step", words[0], 0, MOST_STEPS), [])
            event = _event(words[1:], self.ranks)
            if events and event.text == "as a reader":
                event = events.pop()._replace(shared=True)
            events.append(event)
        elif key == "state":
            if len(words) < 2:
                raise ValueError("expected 'state STEP RANK WORDS'")
            self.states.setdefault(whole("step", words[0], 0, MOST_STEPS), {})[
                rank_of(words[1], self.ranks)] = " ".join(words[2:])
        elif key in ("payload", "overtakes"):
            if len(words) < 2:
                raise ValueError(f"expected '{key} ID {'WORDS' if key == 'payload' else 'ID'}'")
            (self.payloads if key == "payload" else self.overtaken)[words[0]] = " ".join(words[1:])
        else:
            self.about[key] = " ".join(words)

    def as_run(self) -> Run:
        if not self.events:
            raise ValueError("it holds no events")
        steps = [Step([event._replace(payload=self.payloads.get(event.id, ""),
                                      overtakes=self.overtaken.get(event.id, ""))
                       for event in self.events.get(number, [])])
                 for number in range(1 + max([*self.events, *self.states]))]
        kind, _, text = self.about.get("failure", "").partition(": ")
        setup = f"{self.about.get('algorithm', '')} {self.about.get('params', '')}".strip()
        return from_events(Run("counterexample", "", f"{setup}, {counted(self.ranks, 'rank')}",
                               self.ranks, steps,
                               [Violation(kind or "failure", text, len(steps) - 1)]), self.states)


def parse(text: str) -> Run:
    """The `run` lines, where there are some, hold all that the others say and more."""
    found, embedded = _Lines(), []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        key, *words = line.split() or [""]
        try:
            found.add(key, words)
        except ValueError as error:
            raise LineError(f"{number}: {error}") from None
        if key == "run":
            embedded.append(line.partition("run ")[2])
    run = run_file.parse(json.loads("".join(embedded))) if embedded else found.as_run()
    reordered = "reorder" in found.about and "reorder" not in run.setup
    return replace(run, origin="counterexample",
                   title=f"Counterexample for {found.about.get('algorithm', 'an algorithm')}",
                   setup=run.setup + ", channels may reorder messages" * reordered)
