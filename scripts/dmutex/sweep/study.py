"""What the user asked for, checked."""
from __future__ import annotations

import itertools
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .messages import InputError, count, quote
from .options import OWN, SLURM, Given

MOST_LAUNCHES = 200_000
_MOST_SIZES = 256
_MOST_RANKS = 1 << 24
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0,
            "h": 3600.0}


class Size(NamedTuple):
    ranks: int
    nodes: int = 0  # 0 leaves the placement to the launcher.

    @property
    def per_node(self) -> int:
        """At most, where the launcher places the ranks."""
        return self.ranks // (self.nodes or 1)

    @property
    def name(self) -> str:
        return f"{self.nodes}x{self.per_node}" if self.nodes else f"n{self.ranks}"

    def __str__(self) -> str:
        return count(self.ranks, "rank") + (f" on {count(self.nodes, 'node')}" * bool(self.nodes))


@dataclass(frozen=True)
class Study:
    given: Given
    sizes: list[Size]
    launches: int
    output: Path

    def has(self, name: str) -> bool:
        return name in self.given

    def value(self, name: str, default: str = "") -> str:
        return self.given.get(name, [default])[-1]

    def words(self, name: str) -> list[str]:
        """The option's values, split as a shell would, with nothing expanded."""
        try:
            return [word for text in self.given.get(name, []) for word in shlex.split(text)]
        except ValueError as error:
            raise InputError(f"--{name}: {quote(' '.join(self.given[name]))}: {error}") from None

    def seconds(self, name: str, default: str) -> float:
        text = self.value(name, default)
        match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)? *(\w+)",
                             text.strip().lower())
        seconds = float(match[1] + (match[2] or "")) * _SECONDS.get(match[3], 0) if match else 0
        if not 0 < seconds < 1e9:
            raise InputError(f"--{name}: {quote(text)} is not a duration above 0, such as 90s")
        return seconds

    @property
    def uses_slurm(self) -> bool:
        return _uses_slurm(self.given)

    @property
    def window_settings(self) -> str:
        return " ".join(self.value("window-settings").split())

    @property
    def driver_options(self) -> Given:
        return {name: values for name, values in self.given.items() if name not in OWN}


def _uses_slurm(given: Given) -> bool:
    return "slurm" in given or "in-job" in given


def _whole(name: str, text: str, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text.strip()) or not 1 <= int(text) <= most:
        raise InputError(f"--{name}: {quote(text)} is not a whole number from 1 to {most}")
    return int(text)


def _counts(given: Given, name: str) -> list[int]:
    items = given.get(name, ["1"])[0].split(",")
    if len(items) > _MOST_SIZES:
        raise InputError(f"--{name}: {quote(given[name][0])} has more than {_MOST_SIZES} items")
    return list(dict.fromkeys(_whole(name, item, _MOST_RANKS) for item in items))


def _local_sizes(given: Given) -> list[Size]:
    for name in SLURM:
        if name in given:
            raise InputError(f"--{name} has no effect without --slurm")
    if "ranks" not in given:
        raise InputError("say how many ranks: --ranks 2,4,8, or --slurm --nodes 1,2; see --help")
    if "ranks-per-node" not in given:
        return [Size(ranks) for ranks in _counts(given, "ranks")]
    sizes = []
    for ranks, each in itertools.product(_counts(given, "ranks"), _counts(given, "ranks-per-node")):
        if ranks % each:
            raise InputError(f"--ranks {ranks} is not a multiple of --ranks-per-node {each}")
        sizes.append(Size(ranks, ranks // each))
    return sizes


def _job_sizes(given: Given) -> list[Size]:
    if "ranks" in given:
        raise InputError(f"--ranks {quote(given['ranks'][0])} does not go with --slurm; use "
                         "--nodes and --ranks-per-node")
    if "nodes" not in given:
        raise InputError("--slurm needs node counts, such as --nodes 1,2,4")
    sizes = [Size(nodes * each, nodes) for nodes in _counts(given, "nodes")
             for each in _counts(given, "ranks-per-node")]
    if len(sizes) > _MOST_SIZES:
        raise InputError(f"the lists make {len(sizes)} jobs; the limit is {_MOST_SIZES}")
    if max(sizes).ranks > _MOST_RANKS:
        raise InputError(f"the lists ask for {max(sizes)}; the limit is {_MOST_RANKS} ranks")
    return sizes


def read_study(given: Given) -> Study:
    sizes = _job_sizes(given) if _uses_slurm(given) else _local_sizes(given)
    for pair in given.get("window-settings", [""])[0].split():
        if not re.match(r"[A-Za-z_]\w*=", pair, re.ASCII):
            raise InputError(f"--window-settings: {quote(pair)} is not VARIABLE=VALUE")
    if not given.get("output", [""])[0]:
        raise InputError("say where the results go: --output DIR")
    return Study(given, sizes, _whole("launches", given.get("launches", ["6"])[0], MOST_LAUNCHES),
                 Path(given["output"][0]).expanduser().absolute())
