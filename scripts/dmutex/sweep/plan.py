"""Divides a study into launches and puts them in order."""
from __future__ import annotations

import hashlib
import random
from dataclasses import dataclass

from ..report.columns import DEFAULTS, FIRST_ORDER
from . import driver
from .messages import InputError
from .options import Given, as_arguments, canonical, param_keys
from .study import MOST_LAUNCHES, Size, Study
from .table import Row

# Each combination of these has launches of its own: it may need another thread level or more
# cores than the next, and if it hangs it takes no other along. Other lists go to the driver whole.
DIVIDING_OPTIONS = ("algo", "workload", "param", "progress")
_DIVIDING_COLUMNS = ("algorithm", "workload", "params", "progress")
# A kill ends its launch, so there each configuration has launches of its own. By column.
_LISTS_WITH_KILL = {"kill": "kill", "hold_ns": "hold", "think_ns": "think",
                    "think_dist": "think-dist", "read_fraction": "reads",
                    "think_mode": "think-mode", "think_spread": "think-spread"}
# A file's name leaves out what earlier releases took for granted, so that their folders resume.
_UNNAMED = {(_LISTS_WITH_KILL[name], str(DEFAULTS[name]))
            for name in ("think_mode", "think_spread")}
_UNTIMED_SECONDS = 0.03  # Allowed for every row, though only some need an untimed pass.


@dataclass(frozen=True)
class Launch:
    size: Size
    number: int
    options: Given
    configurations: list[Row]

    @property
    def first(self) -> Row:
        return self.configurations[0]

    @property
    def reps(self) -> int:
        return int(self.first["rep"])

    @property
    def rows(self) -> int:
        return self.reps * len(self.configurations)

    @property
    def row_seconds(self) -> float:
        return (int(self.first["duration_ns"]) + int(self.first["warmup_ns"])) / 1e9

    @property
    def round_seconds(self) -> float:
        """For every rank to enter once, which each does however short the repetition."""
        return max(self.size.ranks * int(row["hold_ns"] or 0) + int(row["think_ns"] or 0)
                   for row in self.configurations) / 1e9

    @property
    def seconds(self) -> float:
        """A first guess, start-up included."""
        start = 0.3 + 0.02 * self.size.per_node
        return start + self.rows * (self.row_seconds + self.round_seconds + _UNTIMED_SECONDS)

    @property
    def cpus_per_rank(self) -> int:
        return 2 if self.first["progress"] == "dedicated" else 1

    @property
    def kills(self) -> bool:
        return bool(self.first["kill"])

    @property
    def series(self) -> str:
        """The same for launches that differ only in their number."""
        params = " ".join(pair for pair in self.first["params"].split() if pair != FIRST_ORDER)
        cells = [cell for option, cell in _own_cells(self.first).items()
                 if (option, cell) not in _UNNAMED]
        build = self.first["plugin_hash"].split()  # So that a changed plug-in is measured anew.
        variant = digest(" ".join([params, self.first["progress"], *cells, *build]))
        return f"{self.first['algorithm']}_{self.first['workload']}_{variant}_{self.size.name}"

    @property
    def name(self) -> str:
        return f"{self.series}_launch{self.number}"

    def __str__(self) -> str:
        chosen = [*self.options.get("param", []), *self.options.get("progress", []),
                  *(f"kill={role}" for role in self.options.get("kill", []))]
        return (f"{' '.join([self.first['algorithm'], *chosen])}, {self.first['workload']}, "
                f"{self.size}, launch {self.number}")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:10]


def _own_cells(row: Row) -> dict[str, str]:
    """By option: what else tells a launch with a kill from the others."""
    return {option: row[name] + "ns" * name.endswith("_ns")
            for name, option in _LISTS_WITH_KILL.items() if row["kill"]}


def _selecting_options(study: Study, row: Row) -> Given:
    options = {"workload": [row["workload"]]}
    if row["family"] != "reference":
        options["algo"] = [row["algorithm"]]
    if row["progress"] and study.has("progress"):
        options["progress"] = [row["progress"]]
    keys = param_keys(study.given)
    params = [pair for pair in dict.fromkeys(row["params"].split())
              if canonical(pair.split("=")[0]) in keys]
    return {**options, "param": params}


def _applicable_options(study: Study, row: Row) -> Given:
    """The driver took the whole study, so what it refuses for a part has no effect there."""
    options = {name: values for name, values in study.driver_options.items()
               if name not in DIVIDING_OPTIONS}
    while True:
        try:
            driver.plan(int(row["ranks"]),
                        as_arguments({**_selecting_options(study, row), **options}))
            return options
        except InputError as refusal:
            if not options.pop(str(refusal).split()[0].strip("-:"), None):
                raise


def _own_resources(rows: list[Row], options: Given) -> Given:
    """Which of the study's --resources a part has can depend on the other parts: beside `bank`,
    `loop` keeps one lock, and `zipf` tells only tables of several locks apart."""
    counts = dict.fromkeys(row["resources"] for row in rows)
    return {"resources": [",".join(counts)]} if "resources" in options else {}


def plan_launches(study: Study, warnings: list[str]) -> list[Launch]:
    """Every first launch before any second, so that a study that is cut short is balanced.

    Adds to `warnings` what the driver says of the study as a whole.
    """
    parts: list[tuple[Size, Given, list[Row]]] = []
    applicable: dict[str, Given] = {}
    for size in study.sizes:
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in driver.plan(size.ranks, as_arguments(study.driver_options), warnings):
            key = (*(row[name] for name in _DIVIDING_COLUMNS), *_own_cells(row).values())
            groups.setdefault(key, []).append(row)
        if (len(parts) + len(groups)) * study.launches > MOST_LAUNCHES:
            raise InputError(f"the study has more than {MOST_LAUNCHES} launches; shorten a list "
                             f"or lower --launches {study.launches}")
        for rows in groups.values():
            workload = rows[0]["workload"]
            if workload not in applicable:
                applicable[workload] = _applicable_options(study, rows[0])
            options = {**_selecting_options(study, rows[0]), **applicable[workload],
                       **{name: [value] for name, value in _own_cells(rows[0]).items()
                          if study.has(name)}}
            parts.append((size, {**options, **_own_resources(rows, options)}, rows))
    shuffler = random.Random(parts[0][2][0]["seed"])
    return [Launch(size, number, options, rows) for number in range(1, study.launches + 1)
            for size, options, rows in shuffler.sample(parts, len(parts))]
