"""The quantities that are reported, their units, and which of them judges each workload."""
from __future__ import annotations

from typing import Callable, NamedTuple

from . import columns


def _digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _scaled(value: float, suffixes: tuple[str, ...]) -> str:
    value = float(f"{value:.3g}")
    power = 0
    while abs(value) >= 1000 ** (power + 1) and power + 1 < len(suffixes):
        power += 1
    return _digits(value / 1000 ** power) + suffixes[power]


def duration(nanoseconds: float) -> str:
    return _scaled(nanoseconds, (" ns", " µs", " ms", " s")) if nanoseconds else "0"


def amount(value: float) -> str:
    return _scaled(value, ("", "k", "M", "G", "T"))


def percent(share: float) -> str:
    return _digits(100 * share) + "%"


def exact_percent(share: float) -> str:
    """For a setting, where 99.99% must not become 100%."""
    return f"{100 * share:.12g}%"


def times(ratio: float) -> str:
    return f"{ratio:.2f}×" if ratio < 10 else f"{ratio:,.0f}×"


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("nch") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"


class Metric(NamedTuple):
    column: str
    slug: str
    title: str
    unit: str = ""  # For an axis; durations and percentages carry theirs in each label.
    show: Callable[[float], str] = duration
    higher_is_better: bool = False
    linear: bool = False

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def advantage(self, value: float, other: float) -> float | None:
        """How many times better `value` is than `other`."""
        if value <= 0 or other <= 0:
            return None
        return value / other if self.higher_is_better else other / value


THROUGHPUT = Metric("entries_per_s", "throughput", "Throughput", "entries/s", amount, True)
HANDOFF = Metric("handoff_p50_ns", "handoff", "Median hand-off delay")
ACQUIRE = Metric("acquire_p50_ns", "acquire-latency", "Median acquire latency")
ACQUIRE_P99 = Metric("acquire_p99_ns", "acquire-p99", "Acquire latency, p99")
ACQUIRE_P999 = Metric("acquire_p999_ns", "acquire-p999", "Acquire latency, p99.9")
MESSAGES = Metric("messages_per_entry", "messages", "Messages", "per entry", amount)
FAIRNESS = Metric("jain_index", "fairness", "Fairness", "Jain index", _digits, True, linear=True)
BYPASS = Metric("max_bypass", "bypass", "Worst overtaking of a request", "entries", amount)
PROGRESS = Metric("progress_share", "progress-thread", "Progress thread's CPU time",
                  "share of a core", percent)
INTER_NODE = Metric("messages_inter_node_per_entry", "messages-between-nodes",
                    "Messages between nodes", "per entry", amount)
USERS = (Metric("frequent_acquire_p99_ns", "frequent-users", "Frequent users' latency, p99"),
         Metric("rare_acquire_p99_ns", "rare-users", "Rare users' latency, p99"))
WRITERS_P99 = Metric("write_acquire_p99_ns", "writers-p99", "Writers' latency, p99")
READERS_P99 = Metric("read_acquire_p99_ns", "readers-p99", "Readers' latency, p99")

FIRST_NOTICE = Metric("first_notice_ns", "first-notice", "First survivor knows")
NOTICE = Metric("notice_ns", "notice", "All survivors know")
NEXT_ENTRY = Metric("next_entry_ns", "next-entry", "Next entry")

DEADLOCKS = Metric("deadlocks_per_entry", "deadlocks", "Deadlocks", "per entry", amount,
                   linear=True)
WASTED = Metric("wasted_share", "wasted", "Work thrown away", "share of time", percent, linear=True)
DEADLOCK_COSTS = (
    THROUGHPUT, ACQUIRE_P99, DEADLOCKS, WASTED,
    Metric("deadlock_resolution_p50_ns", "resolution", "Median time to resolve"),
    Metric("deadlock_messages_per_entry", "probes", "Extra messages", "per entry", amount,
           linear=True),
    Metric("detector_ns_per_entry", "detector-cpu", "Detector's CPU time", "per entry",
           linear=True),
    Metric("detector_bytes", "detector-memory", "Detector's memory", "bytes a rank", amount,
           linear=True))


def counter(column: str) -> Metric:
    name = column[len(columns.COUNTER):]
    in_progress = name.startswith(columns.PROGRESS)
    title = (f"{name[len(columns.PROGRESS):]}, progress thread" if in_progress
             else f"{name}, application")
    return Metric(column, name, title, "per entry", amount)


class Workload(NamedTuple):
    judged_by: Metric = THROUGHPUT
    even_demand: bool = True  # All ranks ask all the time, so a fair lock gives even shares.
    owner_changes: bool = True  # A fair lock changes hands on most entries.
    holds: bool = True  # It spends --hold inside the lock.


FLOOR = "floor"
_WORKLOADS = {
    "partner": Workload(owner_changes=False, holds=False),
    "loop": Workload(),
    "uncontended": Workload(ACQUIRE, even_demand=False),
    "handoff": Workload(HANDOFF, even_demand=False),
    "rate": Workload(ACQUIRE_P99, even_demand=False, owner_changes=False),
    "skewed": Workload(even_demand=False, owner_changes=False),
    "bank": Workload(),
    "transfer": Workload(owner_changes=False),
    "philosophers": Workload(owner_changes=False),
    FLOOR: Workload(HANDOFF, even_demand=False, owner_changes=False, holds=False),
}


def workload(name: str) -> Workload:
    return _WORKLOADS.get(name, Workload())


def prominence(name: str) -> int:
    """The order of workloads in a report; new ones come first."""
    return list(_WORKLOADS).index(name) if name in _WORKLOADS else -1
