"""Reads a profile folder into three checked tables."""
from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import columns, decimals
from ..csvtext import Form, read_sheet
from ..inputs import PROFILE_LOCKS, PROFILE_RANKS, profile_parts
from ..messages import InputError, quote, warn
from ..reader import unmarked
from .trips import with_trips

SCHEMA = 1
MOST_RANKS = 1 << 24
FINISHED = "finished"
PROFILE_CALLS = "calls.csv"
SHORT_OF_CPU_BELOW = 0.8  # Of a core, as in the benchmark.
# These wait for a mutex of their own between their epochs, which a profile without calls misses.
RUNTIMES_WITH_OWN_MUTEX = ("opencoarrays", "armci-mpi")


class _Table(NamedTuple):
    name: str
    required: tuple[str, ...]  # No cell of these may be empty, but for a site.
    counts: tuple[str, ...]  # Whole numbers; an empty cell is 0.
    places: tuple[str, ...]  # Whole numbers; an empty cell stays empty.
    texts: tuple[str, ...]
    choices: dict[str, tuple[str, ...]]  # These ignore letter case.

    @property
    def form(self) -> Form:
        return Form(self.name, self.required,
                    frozenset((*self.counts, *self.places, *self.texts, *self.choices)),
                    "profile_schema", (str(SCHEMA),))


_RANKS = _Table(
    "profile's table of ranks", ("profile_schema", "rank", "ranks", "run_ns", "status"),
    ("profile_schema", "rank", "ranks", "run_ns", "threads", "oversubscribed", "absences",
     "absent_ns"), ("mpi_ns", "cpu_ns", "cpu_wait_ns", "near_trip_ns", "far_trip_ns"),
    ("host", "thread_level", "lock_asked", "params", "command", "mpi_library", "version", "time"),
    {"status": (FINISHED, "aborted", "exited", "running")})
_LOCKS = _Table(
    "profile", ("profile_schema", "rank", "lock", "mode", "site", "epochs", "wait_ns", "hold_ns"),
    ("profile_schema", "rank", "epochs", "wait_ns", "hold_ns", "gap_ns", "gaps", "failures",
     "failed_wait_ns", "open_waits", "open_wait_ns", "open_holds", "open_hold_ns", "wait_max_ns",
     "transfer_ns", "completions", "bytes"),
    ("target", "target_rank"),
    ("lock", "site", "object", "made_at", "function", "via", "served_by", "not_served_because",
     "wait_histogram", "gap_histogram", "called_from", "chosen"),
    {"mode": ("exclusive", "shared"), "locking": ("eager", "lazy", "nocheck", ""),
     "kind": ("window", "window-all", "dmutex", "hand-over", "spin", "file-pointer", "")})
_CALLS = _Table(
    "profile's table of calls", ("profile_schema", "rank", "call", "kind", "time_ns"),
    ("profile_schema", "rank", "calls", "time_ns"), (), ("call", "site", "called_from"),
    {"kind": ("message", "one-sided", "polling", "file", "collective", "transfer")})


@dataclass(eq=False)
class Profile:
    """One run of a program."""
    path: Path
    ranks: pd.DataFrame  # By rank. `thread_ns` is the run time of all its threads that took locks.
    rows: pd.DataFrame  # `lost_ns` and `held_ns` include what was under way at the last save.
    calls: pd.DataFrame  # The other time in MPI.

    @property
    def size(self) -> int:
        return int(self.ranks["ranks"].iloc[0])

    @property
    def hosts(self) -> int:
        return int(self.ranks["host"].nunique())

    @property
    def run_ns(self) -> float:
        return float(self.ranks["run_ns"].max())

    @property
    def thread_ns(self) -> float:
        return max(float(self.ranks["thread_ns"].sum()), 1)

    @property
    def share_lost(self) -> float:
        return min(float(self.rows["lost_ns"].sum()) / self.thread_ns, 1)

    @property
    def epochs(self) -> int:
        return int(self.rows["epochs"].sum())

    @property
    def is_whole(self) -> bool:
        return (len(self.ranks) == self.size and self.ranks_without_rows.empty
                and bool((self.ranks["status"] == FINISHED).all()))

    @property
    def ranks_without_rows(self) -> pd.Index:
        """They took locks, so the table was cut short or filtered."""
        return self.ranks.index[self.ranks["threads"] > 0].difference(self.rows["rank"].unique())

    @property
    def oversubscribed(self) -> bool:
        return bool(self.ranks["oversubscribed"].any())

    @property
    def core_shares(self) -> pd.Series:
        """By rank, the part of its run in which it had a CPU or wanted none."""
        lacking = self.ranks["cpu_wait_ns"].fillna(0) / self.ranks["run_ns"].clip(lower=1)
        return (1 - lacking).clip(lower=0)

    @property
    def is_short_of_cpu(self) -> bool:
        return bool(self.core_shares.min() < SHORT_OF_CPU_BELOW)

    @property
    def accounts_for_calls(self) -> bool:
        """Older profiles have only the epochs of window locks and of dmutex."""
        return bool(self.ranks["mpi_ns"].notna().all())

    @property
    def choices(self) -> list[str]:
        return sorted({*self.locking["chosen"]} - {""})

    @property
    def locking(self) -> pd.DataFrame:
        """The rows that took a lock, which MPI_MODE_NOCHECK does not."""
        return self.rows[self.rows["locking"] != "nocheck"]

    @property
    def hidden_by(self) -> list[str]:
        """The runtimes whose waits the profile does not see."""
        return [name for name in sorted(self.rows["via"].unique())
                if columns.canonical(name) in RUNTIMES_WITH_OWN_MUTEX
                and not self.accounts_for_calls]

    @property
    def lock_asked(self) -> str:
        return columns.canonical(self.setting("lock_asked"))

    def mean(self, name: str) -> float:
        """For each epoch that took a lock."""
        return float(self.locking[name].sum() / max(self.locking["epochs"].sum(), 1))

    def setting(self, name: str) -> str:
        return str(self.ranks[name].iloc[0])


def _refuse(table: pd.DataFrame, name: str, wrong: pd.Series, expected: str) -> None:
    if wrong.any():
        row = table[wrong].iloc[0]
        shown = row[name] if isinstance(row[name], str) else f"{row[name]:.15g}".replace("nan", "")
        raise InputError(f"{row['path']}:{row['line']}: {name} is "
                         f"{quote(shown) if shown else 'empty'}; expected {expected}")


def _cells(kind: _Table, paths: list[Path]) -> tuple[dict[str, list[str]], pd.DataFrame]:
    """Each known column, and where each row came from."""
    cells: dict[str, list[str]] = {name: [] for name in kind.form.known}
    origins: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        for block in read_sheet(path, kind.form).blocks:
            given = dict(zip(block.header, zip(*block.rows)))
            for name, column in cells.items():
                column += given.get(name, [""] * len(block.rows))
            origins["line"] += [*map(str, block.lines)]
            origins["path"] += [str(path)] * len(block.rows)
            origins["delimiter"] += [block.delimiter] * len(block.rows)
    return cells, pd.DataFrame({name: pd.Series(origins[name], dtype=object)
                                for name in ("path", "line", "delimiter")})


def _read(kind: _Table, paths: list[Path]) -> pd.DataFrame:
    cells, table = _cells(kind, paths)
    numbers = {name: cells[name] for name in kind.counts + kind.places}
    values = decimals.parse(
        numbers, pd.factorize(table["path"])[0], (table["delimiter"] == ",").to_numpy(),
        lambda row: f"{table['path'][row]}:{table['line'][row]}"
    ) if len(table) else dict.fromkeys(numbers, np.zeros(0))
    table = table.assign(**values)
    for name in (*kind.texts, *kind.choices):
        cleaned = {cell: columns.canonical(cell) if name in kind.choices else unmarked(cell).strip()
                   for cell in set(cells[name])}
        table[name] = pd.Series([cleaned[cell] for cell in cells[name]], dtype=object)
    for name in numbers:
        _refuse(table, name, (table[name] < 0) | (table[name] % 1 > 0)
                | (table[name].isna() & (name in kind.required)), "a whole number from 0")
    _refuse(table, "profile_schema", table["profile_schema"] != SCHEMA,
            f"{SCHEMA}, the format that this dmutex-report reads")
    for name, choices in kind.choices.items():
        _refuse(table, name, ~table[name].isin(choices),
                "one of " + ", ".join(filter(None, choices)))
    table = table.fillna(dict.fromkeys(kind.counts, 0)).astype({"rank": int})
    copies = table.duplicated([*cells])
    if copies.any():
        warn(f"{table['path'][copies].iloc[0]}: {copies.sum()} rows stand twice, and count once")
    return table[~copies]


def _files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Of ranks and of locks. A run that did not end leaves its newest data in a part for each rank,
    and may have been killed between the two files of one."""
    parts = profile_parts(folder)
    if not parts:
        for name in (PROFILE_RANKS, PROFILE_LOCKS):
            if not (folder / name).is_file():
                raise InputError(f"{folder} lacks {name}; a profile is the whole folder that "
                                 "dmutex-profile wrote")
        return [folder / PROFILE_RANKS], [folder / PROFILE_LOCKS]
    twins = {part: part.with_name(part.name.replace(PROFILE_RANKS, PROFILE_LOCKS))
             for part in parts}
    whole = [part for part in parts if twins[part].is_file()]
    return whole or parts, [twins[part] for part in whole]


def _read_calls(of_ranks: list[Path]) -> pd.DataFrame:
    paths = [path.with_name(path.name.replace(PROFILE_RANKS, PROFILE_CALLS)) for path in of_ranks]
    return _read(_CALLS, [path for path in paths if path.is_file()])


def read_profile(folder: Path) -> Profile:
    of_ranks, of_locks = _files(folder)
    ranks, rows, calls = _read(_RANKS, of_ranks), _read(_LOCKS, of_locks), _read_calls(of_ranks)
    if ranks.empty:
        raise InputError(f"{of_ranks[0]} has no rows: the program ended before anything was saved")
    size = ranks["ranks"].iloc[0]
    _refuse(ranks, "ranks", ranks["ranks"] > MOST_RANKS, f"at most {MOST_RANKS:,}")
    _refuse(ranks, "ranks", ranks["ranks"] != size, f"{size:.0f}, as in the first row")
    _refuse(ranks, "rank", ranks["rank"] >= size, f"less than {size:.0f}, the number of ranks")
    _refuse(ranks, "rank", ranks["rank"].duplicated(), "one row for each rank")
    for table in (rows, calls):
        _refuse(table, "rank", ~table["rank"].isin(ranks["rank"]),
                f"a rank that {PROFILE_RANKS} has")
    _refuse(rows, "target_rank", rows["target_rank"] >= size, f"less than {size:.0f}")
    _refuse(rows, "lock", rows["lock"] == "", "a name")
    ranks = ranks.assign(thread_ns=ranks["run_ns"] * ranks["threads"].clip(lower=1))
    for name in ("lock", "object"):  # They join the rows of different ranks.
        rows[name] = rows[name].map({text: " ".join(text.split()) for text in rows[name].unique()})
    ranks = ranks.set_index("rank").sort_index()
    rows = with_trips(rows, ranks)
    rows = rows.assign(
        lost_ns=rows["wait_ns"] - rows["data_ns"] + rows["failed_wait_ns"] + rows["open_wait_ns"],
        held_ns=rows["hold_ns"] + rows["data_ns"] + rows["open_hold_ns"])
    order = ["lock", "site", "called_from", "mode", "rank"]
    return Profile(folder, ranks, rows.sort_values(order).reset_index(drop=True), calls)
