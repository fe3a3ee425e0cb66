"""Reads the JSON that `dmutex-check --scenario FILE --output RUN` writes."""
from __future__ import annotations

from typing import Any

from ..messages import quote
from .run import (Event, Expectation, Link, Run, Standing, Step, Violation, rank_count, rank_of,
                  whole)

Record = dict[str, Any]
_MESSAGE_KINDS = ("send", "receive", "lose", "duplicate")
_OTHER_KINDS = ("request", "enter", "release", "timer", "crash", "note")
_MOST = 2 ** 31 - 1


def _text(record: Record, key: str) -> str:
    return "" if record.get(key) is None else str(record[key])


def _locks(values: list[object]) -> tuple[int, ...]:
    return tuple(whole("lock", value, 0, _MOST) for value in values)


def _event(record: Record, ranks: int) -> Event:
    kind = str(record["kind"])
    event = Event(kind, rank_of(record["rank"], ranks),
                  whole("lock", record.get("lock", 0), 0, _MOST))
    if kind in _MESSAGE_KINDS:
        return event._replace(peer=rank_of(record["peer"], ranks), id=str(record["id"]),
                              name=str(record["name"]), payload=_text(record, "payload"),
                              overtakes=_text(record, "overtakes"))
    if kind not in _OTHER_KINDS:  # It is from a later release.
        return event._replace(kind="note", text=_text(record, "text") or kind)
    return event._replace(shared=bool(record.get("shared")), text=_text(record, "text"))


def _standing(record: Record, ranks: int) -> Standing:
    return Standing(
        _text(record, "state"), _locks(record.get("holds", [])), _locks(record.get("awaits", [])),
        bool(record.get("reader")), bool(record.get("dead")), bool(record.get("token")),
        tuple(Link(rank_of(link["to"], ranks), str(link["kind"]), _text(link, "label"))
              for link in record.get("links", [])))


def _step(record: Record, ranks: int) -> Step:
    return Step(
        [_event(event, ranks) for event in record["events"]], _text(record, "text"),
        {rank_of(rank, ranks): _standing(standing, ranks)
         for rank, standing in record.get("ranks", {}).items()},
        {name: str(value) for name, value in record.get("words", {}).items()},
        _text(record, "balance"), whole("line", record.get("line", 0), 0, _MOST) or None,
        _text(record, "statement"), _text(record, "say"),
        [Expectation(_text(each, "statement"), bool(each["holds"]), _text(each, "found"))
         for each in record.get("expects", [])])


def _violation(record: Record, ranks: int, steps: int) -> Violation:
    return Violation(str(record["kind"]), _text(record, "text"),
                     whole("step", record["step"], 0, steps - 1),
                     tuple(rank_of(rank, ranks) for rank in record.get("ranks", [])))


def parse(document: Record) -> Run:
    if str(document["version"]) != "1":
        raise ValueError(f"version {quote(str(document['version']))} is unknown; expected 1")
    ranks = rank_count(document["ranks"])
    steps = [_step(step, ranks) for step in document["steps"]]
    if not steps:
        raise ValueError("it has no steps")
    first = document.get("violation")
    violations = [first, *first.get("later", [])] if first else []
    return Run("scenario", _text(document, "title"), _text(document, "setup"), ranks, steps,
               [_violation(each, ranks, len(steps)) for each in violations],
               whole("locks", document.get("locks", 1), 1, _MOST),
               whole("holders", document.get("holders", 1), 0, _MOST), _text(document, "idea"),
               _text(document, "summary"))
