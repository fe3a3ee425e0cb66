"""Reads a trace of dmutex-bench, or a counterexample of dmutex-check, as a timeline."""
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
    text: str = ""
    peer: int = 0
    message: str = ""  # The same on a send and its receive.


@dataclass
class Timeline(Chart):
    ranks: int
    events: list[Event]  # All of them, in order of time.
    shown: int
    steps: dict[float, str] = field(default_factory=dict)  # Empty where time is in microseconds.


def _rank(value: object, ranks: int) -> int:
    if not str(value).isdecimal() or int(str(value)) >= ranks:
        raise ValueError(f"rank {quote(str(value))} is not from 0 to {ranks - 1}")
    return int(str(value))


def _rank_count(value: object) -> int:
    if not str(value).isdecimal() or not 1 <= int(str(value)) <= MOST_RANKS:
        raise ValueError(f"ranks is {quote(str(value))}; expected 1 to {MOST_RANKS}")
    return int(str(value))


def _timeline(path: Path, title: str, subtitle: str, ranks: int, events: list[Event],
              most: int) -> Timeline:
    if not events:
        raise InputError(f"{path} holds no events to draw")
    notes = [f"The first {most:,} of {len(events):,} events; --events shows more."]
    return Timeline(f"space-time {path.stem}", "Space-time diagrams", title,
                    f"{subtitle} · {counted(ranks, 'rank')} · {path.name}",
                    notes if events[most:] else [], False, False, ranks,
                    sorted(events, key=lambda event: event.time), min(most, len(events)))


def _chrome_event(record: dict[str, Any], ranks: int) -> Event:
    start, length = float(record["ts"]), float(record.get("dur", 0))
    if not math.isfinite(start + length) or length < 0:
        raise ValueError(f"an event starts at {start:g} and lasts {length:g}")
    event = Event(start, _rank(record["pid"], ranks), record["cat"], start + length)
    if event.kind in ("wait", "hold"):
        return event
    return event._replace(text=str(record["name"]), peer=_rank(record["args"]["peer"], ranks),
                          message=str(record["args"]["id"]))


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
        raise InputError(f"{path} is not a trace of dmutex-bench: {cause}") from None
    timeline = _timeline(path, f"{title} in space and time", workload, ranks, events, most)
    timeline.oversubscribed = about.get("oversubscribed") in (1, "1")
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


def _read_counterexample(path: Path, text: str, most: int) -> Timeline:
    about: dict[str, str] = {}
    actions = []
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), start=1)]
    for number, words in lines:
        try:
            if words[:1] == [COUNTEREXAMPLE] and words[1:] != ["1"]:
                raise ValueError(f"format {quote(' '.join(words[1:]))} is unknown; expected 1")
            if words[:1] == ["event"]:
                actions.append(_step_event(words[1:], _rank_count(about.get("ranks", ""))))
            elif words:
                about[words[0]] = " ".join(words[1:])
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    # What one step does is spread over the first half of that step, to show its order.
    steps = group(actions, lambda action: action.time)
    spread = [action._replace(time=step + 0.5 * index / len(alike))
              for step, alike in steps.items() for index, action in enumerate(alike)]
    timeline = _timeline(path, f"Counterexample for {about.get('algorithm', 'an algorithm')}",
                         about.get("failure", "failure"), int(about["ranks"]) if actions else 0,
                         _intervals(spread), most)
    timeline.steps = {step: f"{step:g}" for step in steps}
    return timeline


def read_timeline(path: Path, most_events: int) -> Timeline:
    text = decode(path.read_bytes())
    is_counterexample = text.lstrip().startswith(COUNTEREXAMPLE)
    return (_read_counterexample if is_counterexample else _read_chrome)(path, text, most_events)
