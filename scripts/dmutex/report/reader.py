"""Turns result files into one checked table, in which each launch counts once."""
from __future__ import annotations

from collections import defaultdict
from typing import Callable

import numpy as np
import pandas as pd

from . import columns, decimals
from .csvtext import Block, NotResults, Sheet, Unfinished, read_sheet
from .inputs import ResultFile
from .messages import InputError, quote, warn

_MARKED = tuple("'" + start for start in columns.FORMULA_STARTS)
_IMPLIED = "access=messages"  # It means the same as no `access` at all.


def unmarked(cell: str) -> str:
    return cell[1:] if cell.startswith(_MARKED) else cell


def _text(name: str, cell: str) -> str:
    text = unmarked(cell)
    if name in columns.NAMES:
        return columns.canonical(text)
    if name in ("params", "workload_params"):
        return " ".join(sorted(pair for pair in text.split() if pair != _IMPLIED))
    return text.strip().replace("\r\n", "\n")


def _texts(name: str, cells: list[str]) -> list[str]:
    cleaned = {cell: _text(name, cell) for cell in set(cells)}
    return [cleaned[cell] for cell in cells]


def _sheets(files: list[ResultFile]) -> list[Sheet]:
    sheets = []
    for file in files:
        try:
            sheets.append(read_sheet(file.path))
        except NotResults as error:
            if file.named and not (isinstance(error, Unfinished) and files[1:]):
                raise
            warn(f"{error}; skipped")
    # Longest first, so that a partial copy adds nothing and splits no launch in two.
    return sorted(sheets, key=lambda sheet: -sum(len(block.rows) for block in sheet.blocks))


def _check(table: pd.DataFrame, place: Callable[[int], str]) -> None:
    def refuse(name: str, wrong: pd.Series | decimals.Flags, expected: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            value = table[name].iloc[row]
            shown = value if isinstance(value, str) else f"{value:g}".replace("nan", "")
            raise InputError(f"{place(row)}: {name} is {quote(shown) if shown else 'empty'}; "
                             f"expected {expected}")

    for name, choices in (("status", columns.STATUSES), ("source", columns.SOURCES)):
        refuse(name, ~table[name].isin(choices), "one of " + ", ".join(choices))
    ok = table["status"] == "ok"
    for name in ("algorithm", "workload"):
        refuse(name, ok & (table[name] == ""), "a name")
    refuse("ranks", ok & ~(table["ranks"] >= 1), "a whole number from 1")
    for name in columns.WHOLE_NUMBERS:
        refuse(name, table[name].to_numpy() % 1 > 0, "a whole number")
    for name in columns.NUMBERS:
        # Clock error can make a hand-off between two nodes negative.
        if name not in ("handoff_p50_ns", "seed"):
            refuse(name, table[name].to_numpy() < 0, "a number from 0")
    refuse(columns.READS, table[columns.READS] > 1, "a fraction from 0 to 1")


def _with_order(workload: str, params: str) -> str:
    if columns.lacks_order(workload, params):
        return " ".join(sorted([*params.split(), columns.FIRST_ORDER]))
    return params


def _harmonise(table: pd.DataFrame) -> None:
    """Makes rows agree in their configuration just where they belong together."""
    for name, default in columns.DEFAULTS.items():
        table[name] = table[name].mask(table[name].isna() | (table[name] == ""), default)
    for name in ("params", "workload_params"):
        table[name] = list(map(_with_order, table["workload"], table[name]))
    # Tracing slows a lock, so a traced run is a variant of its own.
    table.loc[table["note"].str.contains(r"(?:^|; )traced\b"), "params"] += " traced=yes"
    # A kill is part of the load, like a workload's parameter.
    killed = table[columns.KILL] != ""
    table.loc[killed, "workload_params"] = (
        table["workload_params"] + " kill=" + table[columns.KILL])[killed].str.strip()
    # What only let a baseline make its window does not make another set-up.
    table["mpi_settings"] = [
        " ".join(pair for pair in used.split(" ") if pair not in added.split()) if added else used
        for used, added in zip(table["mpi_settings"], table["window_settings"])]


def _convert(header: tuple[str, ...], blocks: list[tuple[int, Block]],
             sheets: list[Sheet]) -> pd.DataFrame:
    """Converts all rows that share a header at once: a campaign has thousands of small files."""
    cells = np.array([row for _, block in blocks for row in block.rows], dtype=object)
    lines = [line for _, block in blocks for line in block.lines]
    files = np.array([file for file, block in blocks for _ in block.rows])

    def place(row: int) -> str:
        return f"{sheets[files[row]].path}:{lines[row]}"

    def column(name: str) -> list[str]:
        return list(cells[:, header.index(name)]) if name in header else [""] * len(lines)

    numeric = [*columns.NUMBERS, *(name for name in header if name.startswith(columns.COUNTER))]
    comma_separated = np.array([block.delimiter == "," for _, block in blocks for _ in block.rows])
    values = decimals.parse({name: column(name) for name in numeric}, files, comma_separated, place)
    texts = {name: _texts(name, column(name)) for name in columns.TEXTS}
    table = pd.concat([pd.DataFrame(values), pd.DataFrame(texts)], axis=1)
    _check(table, place)
    missing = [name for name in columns.CONFIGURATION if name not in (*header, *columns.DEFAULTS)]
    if missing:
        warn(f"{sheets[files[0]].path} lacks the columns {', '.join(missing)}; rows that differ "
             "only there cannot be told apart")
    if table["schema"].max() > columns.SCHEMA:
        warn(f"{place(table['schema'].idxmax())}: schema {table['schema'].max():g} is newer than "
             f"this report, which reads the columns of schema {columns.SCHEMA}")
    _harmonise(table)
    return table.assign(file=files)


def group_numbers(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """Numbers the distinct combinations; an empty cell is a value like any other."""
    numbers = np.zeros(len(table), dtype=np.int64)
    for name in names:
        codes, values = pd.factorize(table[name].to_numpy())  # An empty cell gets -1.
        numbers = pd.factorize(numbers * (len(values) + 1) + codes + 1)[0]
    return pd.Series(numbers, index=table.index)


def _number_launches(table: pd.DataFrame) -> pd.DataFrame:
    """Launch numbers restart in every file, and within one that was appended to or joined."""
    table = table.assign(configuration=group_numbers(table, list(columns.CONFIGURATION)))
    # A simulation is a function of its seed: running it again shows nothing new.
    simulated = table["source"] == "simulated"
    rerun = table.duplicated(["configuration", "seed", "rep", "status", *columns.MEASUREMENTS])
    table = table[~(simulated & rerun)].sort_values("time", kind="stable")
    repetition = group_numbers(table, ["configuration", "file", "launch", "rep"])
    table = table.assign(turn=repetition.groupby(repetition).cumcount())
    # Simulated repetitions share no process or placement, so each is as independent as a launch.
    table = table.assign(draw=table["rep"].where(table["source"] == "simulated"))
    return table.assign(
        run=group_numbers(table, ["configuration", "file", "launch", "turn", "draw"]))


def read_results(files: list[ResultFile]) -> pd.DataFrame:
    """All rows, with `configuration` and `run` numbering what is pooled and what is independent."""
    sheets = _sheets(files)
    by_header = defaultdict(list)
    for index, sheet in enumerate(sheets):
        for block in sheet.blocks:
            if block.rows:
                by_header[block.header].append((index, block))
    if not by_header:
        raise InputError(f"no result rows in {files[0].path}"
                         + (f" or the {len(files) - 1} other files" if files[1:] else ""))
    table = pd.concat([_convert(header, blocks, sheets) for header, blocks in by_header.items()],
                      ignore_index=True).sort_values("file", kind="stable")
    copies = table.duplicated([name for name in table.columns if name != "file"])
    if copies.any():
        warn(f"{copies.sum()} rows were given more than once and count once")
    return _number_launches(table[~copies])
