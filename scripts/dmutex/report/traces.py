"""Reads a trace of dmutex-bench or dmutex-sim, or a counterexample, as a timeline."""
from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .charts import Chart
from .csvtext import decode
from .inputs import COUNTEREXAMPLE
from .messages import InputError, quote
from .metrics import counted
from .model import group

MOST_RANKS = 65_536
_ACTIONS = ("request", "enter", "release", "timer", "send", "receive", "note")


class Event(NamedTuple):
    time: float
    rank: int
    kind: str  # wait, hold, send, receive, timer or note.
    end: float = math.inf  # Of a wait or a hold.
    text: str = ""  # A message's type, a note, or the mode of a wait or a hold.
    peer: int = 0
    message: str = ""  # The same on a send and its receive.
    payload: str = ""
    overtaken: str = ""  # The earlier message on its channel that this one arrived before.

    @property
    def bar(self) -> str:
        return "read" if (self.kind, self.text) == ("hold", "shared") else self.kind

    @property
    def label(self) -> str:
        return f"{self.text}({self.payload})" if self.payload else self.text


class State(NamedTuple):
    step: int  # That led to it; 0 is the start.
    rank: int
    text: str


@dataclass
class Timeline(Chart):
    ranks: int
    events: list[Event]  # All of them, in order of time.
    shown: range  # Of the events.
    in_steps: bool = False  # Otherwise time is in microseconds.
    states: list[State] = field(default_factory=list)


def _rank(value: object, ranks: int) -> int:
    if not str(value).isdecimal() or int(str(value)) >= ranks:
        raise ValueError(f"rank {quote(str(value))} is not from 0 to {ranks - 1}")
    return int(str(value))


def _rank_count(value: object) -> int:
    if not str(value).isdecimal() or not 1 <= int(str(value)) <= MOST_RANKS:
        raise ValueError(f"ranks is {quote(str(value))}; expected 1 to {MOST_RANKS}")
    return int(str(value))


def _timeline(path: Path, title: str, subtitle: str, ranks: int, events: list[Event],
              most: int, in_steps: bool = False) -> Timeline:
    """Of a long trace the start is shown, and of a counterexample the end, where it fails."""
    if not events:
        raise InputError(f"{path} holds no events to draw")
    every = range(len(events))
    end, shown = ("last", every[-most:]) if in_steps else ("first", every[:most])
    notes = [f"The {end} {most:,} of {len(events):,} events; --events shows more."]
    return Timeline(f"space-time {path.stem}", "Space-time diagrams", title,
                    f"{subtitle} · {counted(ranks, 'rank')} · {path.name}",
                    notes if events[most:] else [], False, False, ranks,
                    sorted(events, key=lambda event: event.time), shown, in_steps)


def _chrome_event(record: dict[str, Any], ranks: int) -> Event:
    start, length = float(record["ts"]), float(record.get("dur", 0))
    if not math.isfinite(start + length) or length < 0:
        raise ValueError(f"an event starts at {start:g} and lasts {length:g}")
    event = Event(start, _rank(record["pid"], ranks), record["cat"], start + length)
    if event.kind in ("wait", "hold"):
        return event._replace(text=str(record.get("args", {}).get("mode", "")))
    return event._replace(text=str(record["name"]), peer=_rank(record["args"]["peer"], ranks),
                          message=str(record["args"]["id"]),
                          payload=str(record["args"].get("payload", "")))


def _read_chrome(path: Path, text: str, most: int) -> Timeline:
    try:
        trace = json.loads(text)
        about = trace["otherData"]
        if "dmutex" not in about:
            raise KeyError("dmutex")
        ranks = _rank_count(about["ranks"])
        events = [_chrome_event(record, ranks) for record in trace["traceEvents"]
                  if record.get("ph") == "X"
                  and record.get("cat") in ("wait", "hold", "send", "receive")]
        title, workload = str(about["algorithm"]), str(about["workload"])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a trace of dmutex-bench or dmutex-sim: {cause}") from None
    timeline = _timeline(path, f"{title} in space and time", workload, ranks, events, most)
    timeline.oversubscribed = about.get("oversubscribed") in (1, "1")
    timeline.simulated = about.get("source") == "simulated"
    return timeline


def _step_event(words: list[str], ranks: int) -> Event:
    if len(words) < 3 or not words[0].isdecimal():
        raise ValueError("expected 'event STEP RANK ACTION'")
    step, rank, action, *rest = words
    if action not in _ACTIONS:
        raise ValueError(f"unknown action {quote(action)}; expected one of {', '.join(_ACTIONS)}")
    event = Event(int(step), _rank(rank, ranks), action, text=" ".join(rest))
    if action not in ("send", "receive"):
        return event
    if len(rest) < 3:
        raise ValueError(f"expected '{action} PEER MESSAGE ID'")
    return event._replace(peer=_rank(rest[0], ranks), text=" ".join(rest[1:-1]), message=rest[-1])


def _intervals(actions: list[Event]) -> list[Event]:
    """A request lasts until its entry, and an entry until its release."""
    events: list[Event] = []
    open_at: dict[int, int] = {}
    for action in actions:
        kind = {"request": "wait", "enter": "hold", "release": ""}.get(action.kind)
        if kind is not None and action.rank in open_at:
            index = open_at.pop(action.rank)
            events[index] = events[index]._replace(end=action.time)
        if kind:
            open_at[action.rank] = len(events)
        if kind != "":
            events.append(action._replace(kind=kind or action.kind))
    return events


@dataclass
class _Counterexample:
    about: dict[str, str] = field(default_factory=dict)
    actions: list[Event] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    payloads: dict[str, str] = field(default_factory=dict)  # By message.
    overtaken: dict[str, str] = field(default_factory=dict)

    @property
    def ranks(self) -> int:
        return _rank_count(self.about.get("ranks", ""))

    def add_line(self, key: str, words: list[str]) -> None:
        if key == COUNTEREXAMPLE and words != ["1"]:
            raise ValueError(f"format {quote(' '.join(words))} is unknown; expected 1")
        if key == "event":
            self.actions.append(_step_event(words, self.ranks))
        elif key == "state":
            if len(words) < 2 or not words[0].isdecimal():
                raise ValueError("expected 'state STEP RANK WORDS'")
            self.states.append(
                State(int(words[0]), _rank(words[1], self.ranks), " ".join(words[2:])))
        elif key in ("payload", "overtakes"):
            if len(words) < 2:
                raise ValueError(f"expected '{key} ID {'WORDS' if key == 'payload' else 'ID'}'")
            (self.payloads if key == "payload" else self.overtaken)[words[0]] = " ".join(words[1:])
        else:
            self.about[key] = " ".join(words)

    def events(self) -> list[Event]:
        """What one step does is spread over the first half of that step, to show its order."""
        return _intervals([
            action._replace(time=step + 0.5 * index / len(alike),
                            payload=self.payloads.get(action.message, ""),
                            overtaken=self.overtaken.get(action.message, ""))
            for step, alike in group(self.actions, lambda action: action.time).items()
            for index, action in enumerate(alike)])


def _read_counterexample(path: Path, text: str, most: int) -> Timeline:
    found = _Counterexample()
    for number, line in enumerate(text.splitlines(), start=1):
        key, *words = line.split() or [""]
        try:
            found.add_line(key, words)
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    subtitle = found.about.get("failure", "failure")
    if "reorder" in found.about:
        subtitle += " · channels may reorder messages"
    timeline = _timeline(path, f"Counterexample for {found.about.get('algorithm', 'an algorithm')}",
                         subtitle, found.ranks if found.actions else 0, found.events(), most, True)
    timeline.states = found.states
    return timeline


def read_timeline(path: Path, most_events: int) -> Timeline:
    text = decode(path.read_bytes())
    is_counterexample = text.lstrip().startswith(COUNTEREXAMPLE)
    return (_read_counterexample if is_counterexample else _read_chrome)(path, text, most_events)
