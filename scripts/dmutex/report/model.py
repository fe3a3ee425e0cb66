"""What a result is a result of: a set-up, a load, a size and a lock."""
from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Callable, Hashable, Iterable, NamedTuple, TypeVar

import numpy as np
import numpy.typing as npt

from . import columns, metrics, stats
from .caveats import MODEL, OVERLOADED, SHORT_OF_CPU, Caveat
from .messages import shorten

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
ABSENT = -1  # An empty number in a key, where NaN would not equal itself.


def group(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def settings(params: str) -> dict[str, str]:
    return {key: value for key, _, value in (pair.partition("=") for pair in params.split())}


def distinguishing(variants: list[dict[str, str]]) -> list[str]:
    """For each variant, the settings in which the variants differ."""
    keys = dict.fromkeys(key for variant in variants for key in variant)
    differing = [key for key in keys if len({variant.get(key) for variant in variants}) > 1]
    return [" ".join(f"{key}={variant[key]}" for key in differing if variant.get(key))
            for variant in variants]


class Setup(NamedTuple):
    source: str
    mpi_library: str
    cpu: str
    label: str
    mpi_settings: str

    @property
    def simulated(self) -> bool:
        return self.source == "simulated"


class Load(NamedTuple):
    workload: str
    workload_params: str
    hold_ns: float
    think_ns: float
    think_dist: str
    rate_per_s: float
    resources: float
    read_fraction: float
    think_mode: str
    think_spread: float

    def __str__(self) -> str:
        return ", ".join(self.parts)

    @property
    def parts(self) -> list[str]:
        parts = [self.workload]
        if self.hold_ns != ABSENT and metrics.workload(self.workload).holds:
            parts.append(f"hold {metrics.duration(self.hold_ns)}")
        if self.think_ns > 0:
            draw = "" if self.think_dist in ("", "fixed") else f" {self.think_dist}"
            parts.append(f"think {metrics.duration(self.think_ns)}{draw}")
        if self.think_spread != columns.DEFAULTS["think_spread"]:
            parts.append(f"think spread ±{self.think_spread:g}%")
        if self.think_mode != columns.DEFAULTS["think_mode"]:
            parts.append(f"think mode {self.think_mode}")
        if self.rate_per_s > 0:
            parts.append(f"{metrics.amount(self.rate_per_s)} requests/s")
        if self.resources > 1:
            parts.append(metrics.counted(int(self.resources), "lock"))
        if self.read_fraction > 0:
            parts.append(f"{metrics.exact_percent(self.read_fraction)} reads")
        return parts + self.workload_params.split()

    @property
    def access(self) -> str:
        """How a bank's accounts are reached, which changes the work inside the lock."""
        return " ".join(pair for pair in self.workload_params.split() if pair.startswith("access="))

    @property
    def has_kill(self) -> bool:
        return "kill" in settings(self.workload_params)

    @property
    def across_sizes(self) -> Load:
        """Philosophers have a fork each, so their number of locks is part of the size."""
        return self._replace(resources=ABSENT) if self.workload == "philosophers" else self


class Size(NamedTuple):
    ranks: int
    nodes: int
    oversubscribed: bool

    def __str__(self) -> str:
        nodes = f" on {self.nodes:,} nodes" if self.nodes > 1 else ""
        return metrics.counted(self.ranks, "rank") + nodes


class Lock(NamedTuple):
    algorithm: str
    family: str
    params: str  # Without the workload's.
    progress: str
    thread_level: str
    pin: str
    version: str
    commit: str
    compiler: str
    plugin_hash: str


@dataclass(eq=False)
class Point:
    """One configuration, with the median of each launch's `ok` repetitions."""
    setup: Setup
    load: Load
    size: Size
    lock: Lock
    launches: npt.NDArray[np.float64]
    medians: npt.NDArray[np.float64]
    column_index: dict[str, int]
    name: str = ""  # The algorithm, and what tells it from its other variants.
    holders: float = 1  # The most at any size: a semaphore is no lock at one rank either.
    mishaps: set[str] = field(default_factory=set)  # Statuses of its rows that were not ok.
    caveats: list[Caveat] = field(default_factory=list)
    refused_rows: int = 0  # Ok rows that were oversubscribed, short of CPU or overloaded.
    transport: str = ""
    window_settings: str = ""
    chosen: str = ""  # The parts of a lock that picks its own.
    chosen_because: str = ""
    readers: str = ""  # With reads: "overlap", or "exclusive" if it serves them one at a time.
    formula_messages: str = ""  # Of one entry at light load, as a textbook writes it.

    def values(self, column: str) -> list[float]:
        values = self.launches[:, self.column_index[column]].tolist()
        return [value for value in values if math.isfinite(value)]

    def estimate(self, column: str) -> stats.Estimate | None:
        values = self.values(column)
        return stats.estimate(values) if values else None

    def median(self, column: str) -> float | None:
        value = self.medians.item(self.column_index[column])
        return value if math.isfinite(value) else None

    @property
    def violated(self) -> bool:
        return "violation" in self.mishaps

    @property
    def short_of_cpu(self) -> bool:
        return bool(self.median(SHORT_OF_CPU))

    @property
    def exclusive_share(self) -> float:
        """Of its entries, those that hold the lock alone."""
        return 1 - self.load.read_fraction if self.readers == "overlap" else 1

    @property
    def is_model(self) -> bool:
        """The simulator did not run this lock's own code."""
        return any(caveat.tag == MODEL for caveat in self.caveats)

    @property
    def timed(self) -> bool:
        """Whether its times, and not just its counts, tell of the lock."""
        return not self.size.oversubscribed and not self.short_of_cpu

    @property
    def overloaded(self) -> bool:
        """In at least half of its launches."""
        return (self.median(OVERLOADED) or 0) >= 0.5


def conditions(setup: Setup, size: Size) -> list[str]:
    return ["simulated"] * setup.simulated + ["oversubscribed"] * size.oversubscribed


def name_variants(points: list[Point]) -> None:
    for variants in group(points, lambda point: (point.setup, point.lock.algorithm)).values():
        locks = list({point.lock for point in variants})
        unset = dict.fromkeys(sorted(key for lock in locks for key in settings(lock.params)), "")
        described = [{**unset, **settings(lock.params), **lock._asdict(), "params": ""}
                     for lock in locks]
        modes = {(lock.progress, lock.thread_level) for lock in locks}
        if len(modes) == len(dict(modes)):
            described = [{**each, "thread_level": ""} for each in described]  # It follows suit.
        if len({lock.progress for lock in locks} - {""}) == 1 == max(
                Counter(lock._replace(progress="", thread_level="") for lock in locks).values()):
            described = [{**each, "progress": ""} for each in described]  # The params decide it.
        suffixes = dict(zip(locks, distinguishing(described)))
        for point in variants:
            point.name = f"{point.lock.algorithm} {suffixes[point.lock]}".strip()


def name_setups(setups: list[Setup]) -> dict[Setup, str]:
    """Short distinct names: the label, and whatever else it takes."""
    names = {}
    for (label, _), alike in group(setups, lambda setup: (setup.label, setup.source)).items():
        differing = [name for name in ("mpi_settings", "mpi_library", "cpu")
                     if len({getattr(setup, name) for setup in alike}) > 1]
        for setup in alike:
            details = [getattr(setup, name) or "default settings" for name in differing]
            parts = [label, "simulated" * setup.simulated, *details]
            names[setup] = ", ".join(shorten(part, 48) for part in parts if part) or "measured"
    for same in group(setups, names.__getitem__).values():
        for number, setup in enumerate(same if same[1:] else [], start=1):
            names[setup] += f" ({number})"
    return names
