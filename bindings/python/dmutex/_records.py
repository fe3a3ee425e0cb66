"""What the library reports, and the structs of dmutex.h that it arrives in."""
from ctypes import Structure, c_char_p, c_int, c_int64, c_uint32, c_uint64
from typing import NamedTuple, Optional

from ._library import text

_MESSAGE_TYPES = 16


class Stats(NamedTuple):
    """One lock's figures on this rank. `shared_entries` are among the `entries`."""
    entries: int
    messages_sent: int
    messages_received: int
    held: bool
    waiting: int
    shared_entries: int


class CStats(Structure):
    _fields_ = [("entries", c_uint64), ("messages_sent", c_uint64), ("messages_received", c_uint64),
                ("held", c_int), ("waiting", c_int), ("shared_entries", c_uint64),
                ("reserved", c_uint64 * 3)]

    def record(self) -> Stats:
        return Stats(self.entries, self.messages_sent, self.messages_received, bool(self.held),
                     self.waiting, self.shared_entries)


class Choice(NamedTuple):
    """What `auto` chose, and why. The texts are empty for any other algorithm."""
    parts: str
    reason: str
    has_thread: bool
    has_window: bool
    has_grace: bool


class CChoice(Structure):
    _fields_ = [("parts", c_char_p), ("reason", c_char_p), ("has_thread", c_int),
                ("has_window", c_int), ("has_grace", c_int), ("reserved", c_uint64 * 4)]

    def record(self) -> Choice:
        return Choice(text(self.parts), text(self.reason), bool(self.has_thread),
                      bool(self.has_window), bool(self.has_grace))


class Message(NamedTuple):
    """`lock` is an index in the set. `serial` is the same at both ends."""
    type: str
    peer: int
    lock: int
    serial: int


class CMessage(Structure):
    _fields_ = [("type", c_char_p), ("peer", c_int), ("lock", c_int), ("serial", c_uint32)]

    def record(self) -> Message:
        return Message(text(self.type), self.peer, self.lock, self.serial)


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


class CTraffic(Structure):
    _fields_ = [("sent_within_node", c_uint64), ("sent_between_nodes", c_uint64),
                ("sent_for_election", c_uint64), ("sent_for_detection", c_uint64),
                ("sent_by_type", c_uint64 * _MESSAGE_TYPES),
                ("type_names", c_char_p * _MESSAGE_TYPES),
                ("last_sent", CMessage), ("last_received", CMessage),
                ("detector_bytes", c_uint64), ("detector_ns", c_int64), ("reserved", c_uint64 * 8)]

    def record(self) -> Traffic:
        by_type: dict[str, int] = {}
        for name, count in zip(self.type_names, self.sent_by_type):
            if name:
                by_type[text(name)] = by_type.get(text(name), 0) + count
        sent, received = (last.record() if last.type else None
                          for last in (self.last_sent, self.last_received))
        return Traffic(self.sent_within_node, self.sent_between_nodes, self.sent_for_election,
                       self.sent_for_detection, by_type, sent, received, self.detector_bytes,
                       self.detector_ns)


class Waiter(NamedTuple):
    """A rank in a deadlock. `since_ns` is on that rank's time.monotonic_ns."""
    rank: int
    since_ns: int


class CWaiter(Structure):
    _fields_ = [("rank", c_int), ("since_ns", c_int64)]

    def record(self) -> Waiter:
        return Waiter(self.rank, self.since_ns)
