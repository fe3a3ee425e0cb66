"""What the library reports. The fields are those of the structs in dmutex.h."""
from typing import Any, NamedTuple, Optional


class Stats(NamedTuple):
    """One lock's figures on this rank. `shared_entries` are among the `entries`."""
    entries: int
    messages_sent: int
    messages_received: int
    held: bool
    waiting: int
    shared_entries: int


class Choice(NamedTuple):
    """What `auto` chose, and why. The texts are empty for any other algorithm."""
    parts: str
    reason: str
    has_thread: bool
    has_window: bool
    has_grace: bool


class Message(NamedTuple):
    """`lock` is an index in the set. `serial` is the same at both ends."""
    type: str
    peer: int
    lock: int
    serial: int


class Traffic(NamedTuple):
    """A set's messages on this rank. The first two leave out the election's and the detector's."""
    sent_within_node: int
    sent_between_nodes: int
    sent_for_election: int
    sent_for_detection: int
    sent_by_type: dict[str, int]
    last_sent: Optional[Message]
    last_received: Optional[Message]
    detector_bytes: int
    detector_ns: int


def traffic_of(fields: tuple[Any, ...]) -> Traffic:
    """The extension gives the types as pairs of name and count, and the messages as tuples."""
    by_type: dict[str, int] = {}
    for name, count in fields[4]:
        by_type[name] = by_type.get(name, 0) + count
    sent, received = (Message(*last) if last[0] else None for last in fields[5:7])
    return Traffic(*fields)._replace(sent_by_type=by_type, last_sent=sent, last_received=received)


class Waiter(NamedTuple):
    """A rank in a deadlock. `since_ns` is on that rank's time.monotonic_ns."""
    rank: int
    since_ns: int
