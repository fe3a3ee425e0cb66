"""Reads numbers written with a decimal point or a decimal comma, and never guesses which."""
from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Callable

import numpy as np
import numpy.typing as npt
import pandas as pd

from .messages import InputError, quote

Floats = npt.NDArray[np.float64]
Flags = npt.NDArray[np.bool_]

_WORDS = {"true": 1.0, "false": 0.0,
          **dict.fromkeys(("", "na", "n/a", "#n/a", "nan", "-nan", "null", "-"), math.nan)}
_GAPS = "[ \xa0\u202f\u2009'’]"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GAPS})\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?", re.ASCII)


_WITH_POINT = _pattern(r"\.", ",")
_WITH_COMMA = _pattern(",", r"\.")
_ONLY_WITH_POINT = re.compile(r"\d+\.(?!\d{3}\Z)\d+|(?:0|\d{4,})\.\d+", re.ASCII)


def readings(cell: str) -> tuple[float, float]:
    """The value under a decimal point and under a decimal comma; infinite where there is none."""
    if cell.isdecimal():
        return (float(cell),) * 2
    if _ONLY_WITH_POINT.fullmatch(cell):
        return float(cell), math.inf
    text = cell.strip().lstrip("'").lower().replace("\u2212", "-")
    if text in _WORDS:
        return (_WORDS[text],) * 2
    digits = re.sub(_GAPS, "", text)
    point = digits.replace(",", "") if _WITH_POINT.fullmatch(text) else "inf"
    comma = digits.replace(".", "").replace(",", ".") if _WITH_COMMA.fullmatch(text) else "inf"
    return float(point), float(comma)


@dataclass
class _Column:
    name: str
    cells: list[str]
    point: Floats
    comma: Floats

    @staticmethod
    def read(name: str, cells: list[str]) -> _Column:
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        both = np.array([readings(cell) for cell in distinct], dtype=float)[codes]
        return _Column(name, cells, both[:, 0], both[:, 1])


def parse(table: dict[str, list[str]], files: npt.NDArray[np.int64], comma_separated: Flags,
          place: Callable[[int], str]) -> dict[str, Floats]:
    """Converts columns whose rows come from several files, each with its own decimal mark."""
    def refuse(column: _Column, wrong: Flags, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{place(row)}: {column.name} is {quote(column.cells[row])}, {cause}")

    def in_a_file_with(rows: list[Flags]) -> Flags:
        return np.isin(files, files[np.any(rows, axis=0)])

    read = [_Column.read(name, cells) for name, cells in table.items()]
    for column in read:
        refuse(column, np.isinf(column.point) & np.isinf(column.comma),
               "which is not a number; write it like 1234.5, or leave the cell empty")
    needs_point = in_a_file_with([np.isinf(column.comma) for column in read])
    needs_comma = in_a_file_with([np.isinf(column.point) for column in read])
    for column in read:
        refuse(column, needs_point & np.isinf(column.point),
               "but other numbers of the file have a decimal point; use one decimal mark")
        in_doubt = ~(needs_point | needs_comma) & (np.abs(column.point - column.comma) > 0)
        refuse(column, in_doubt & ~(comma_separated & (np.abs(column.point) < 1000)),
               "and nothing tells whether that mark groups thousands or starts the decimals; "
               "save the file with decimal points and without grouping")
    return {column.name: np.where(needs_comma, column.comma, column.point) for column in read}
