"""Reads a trace of dmutex-bench or dmutex-sim, which is in Chrome's format."""
from __future__ import annotations

import heapq
import math
from typing import Any, Iterable, Iterator

from ..metrics import counted
from ..model import group
from .run import MOST_RANKS, Event, Run, Step, from_events, rank_count, rank_of, whole

MOST_EVENTS = 100_000
_ORDER_AT_ONE_TIME = ("release", "receive", "request", "enter", "send")


def _events(record: dict[str, Any], ranks: int) -> list[Event]:
    start, length = float(record["ts"]), float(record.get("dur", 0))
    if not math.isfinite(start + length) or length < 0:
        raise ValueError(f"an event starts at {start:g} and lasts {length:g}")
    arguments = record.get("args", {})
    event = Event(record["cat"], rank_of(record["pid"], ranks),
                  whole("lock", arguments.get("lock", 0), 0, MOST_RANKS ** 2),
                  arguments.get("mode") == "shared", time=start)
    if event.kind == "wait":
        return [event._replace(kind="request")]
    if event.kind == "hold":
        return [event._replace(kind="enter"),
                event._replace(kind="release", time=round(start + length, 3))]
    return [event._replace(peer=rank_of(arguments["peer"], ranks), id=str(arguments["id"]),
                           name=str(record["name"]), payload=str(arguments.get("payload", "")))]


def _in_order(records: list[dict[str, Any]], ranks: int) -> Iterator[Event]:
    """A section can take no time at all, so each rank's own order counts before the clock."""
    events = (event for record in records for event in _events(record, ranks))
    streams = group(events, lambda event: (event.rank, None if event.id else event.lock))
    return iter(heapq.merge(*streams.values(),
                            key=lambda event: (event.time, _ORDER_AT_ONE_TIME.index(event.kind))))


def _steps(events: Iterable[Event]) -> list[Step]:
    """A send or an entry joins the step before it, if that step is the same rank's."""
    steps = [Step()]
    for event in events:
        last = steps[-1].events
        if last and last[-1].rank == event.rank and event.kind in ("send", "enter"):
            last.append(event)
        else:
            steps.append(Step([event]))
    return steps


def parse(document: dict[str, Any]) -> Run:
    about = document["otherData"]
    if "dmutex" not in about:
        raise KeyError("dmutex")
    ranks = rank_count(about["ranks"])
    records = sorted((record for record in document["traceEvents"] if record.get("ph") == "X"
                      and record.get("cat") in ("wait", "hold", "send", "receive")),
                     key=lambda record: float(record["ts"]))
    if not records:
        raise ValueError("it holds no events")
    return from_events(Run(
        "trace", f"{about['algorithm']} in space and time",
        f"{about['workload']}, {counted(ranks, 'rank')}", ranks,
        _steps(_in_order(records[:MOST_EVENTS], ranks)),
        simulated=about.get("source") == "simulated",
        oversubscribed=about.get("oversubscribed") in (1, "1"),
        events_left_out=len(records[MOST_EVENTS:])), {})
