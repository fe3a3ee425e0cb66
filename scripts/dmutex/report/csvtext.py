"""Finds the tables of results in a CSV file, whichever spreadsheet last saved it."""
from __future__ import annotations

import io
import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, NamedTuple

import pandas as pd
from bs4 import UnicodeDammit

from . import columns
from .messages import InputError, quote, warn

DELIMITERS = ",;\t|"
_PADDING = '\ufeff" \t\xa0\x1a'
_DATA = re.compile(r"(?i)(?:^|[,;\t|])\W?(?:measured|simulated)\W?(?:[,;\t|]|$)")
_START_OF_TIME = re.compile(r"(?:\d{1,4}(?:-\d{0,2}(?:-\d{0,2}(?:T[\d:]{0,7})?)?)?)?")
_HALF_A_CHARACTER = re.compile(rb"(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|\xf0[\x80-\xbf]{2})\Z")
_MOST_CELLS_IN_A_TITLE = 4

logging.getLogger("bs4").setLevel(logging.ERROR)  # It complains of a file that is only a BOM.


class NotResults(InputError):
    """The file is something else, which is harmless when a directory merely holds it."""


class Unfinished(NotResults):
    """What a job leaves that was killed before its first row."""


class Form(NamedTuple):
    """A kind of table."""
    name: str
    required: tuple[str, ...]  # Any three of these columns make a line a header.
    known: frozenset[str]
    marker: str  # A required column that has one of `marks` in every plain row.
    marks: tuple[str, ...]


RESULTS = Form("result file", columns.REQUIRED, columns.KNOWN, "status", columns.STATUSES)


@dataclass
class Block:
    """The rows under one header."""
    delimiter: str
    header: tuple[str, ...]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class Sheet(NamedTuple):
    path: Path
    blocks: list[Block]


def decode(data: bytes) -> str:
    return UnicodeDammit(data or "", user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""


def _column_names(form: Form, cells: list[str]) -> tuple[str, ...]:
    """Known columns in their own spelling, and events marked as such."""
    names = [cell.strip(_PADDING) for cell in cells]
    upper = {name.upper() for name in names}
    prefix = columns.PROGRESS.upper()
    for index, name in enumerate(names):
        plain, event = re.sub(r"[\s-]+", "_", name.lower()), name.upper().removeprefix(prefix)
        if plain in form.known:
            names[index] = plain
        elif {event, prefix + event} <= upper:
            names[index] = columns.COUNTER + columns.PROGRESS * (event != name.upper()) + event
    return tuple(names)


def _header_delimiter(form: Form, line: str) -> str:
    """Empty if the line is no header."""
    lower = line.lower()
    if sum(name in lower for name in form.required) < 3:
        return ""
    return next((mark for mark in DELIMITERS if len(
        {cell.strip(_PADDING) for cell in lower.split(mark)} & {*form.required}) >= 3), "")


def _check_header(form: Form, where: str, header: tuple[str, ...]) -> None:
    for name in form.required:
        if name not in header:
            raise InputError(f"{where}: the header lacks the column '{name}'; a {form.name} "
                             f"needs {', '.join(form.required)}")
    for name in header:
        if (name in form.known or name.startswith(columns.COUNTER)) and header.count(name) > 1:
            raise InputError(f"{where}: the header has the column {quote(name)} twice; remove one")


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the index of its first line, and with just the cells that it has."""
    width = lines[0].count(delimiter) + 1
    # The added lines make the table that wide, and end a quotation that was left open.
    text = "\n".join([delimiter * width, *lines, '-"'])
    table = pd.read_csv(io.StringIO(text), sep=delimiter, header=None, usecols=range(width),
                        dtype=object, na_filter=False, skip_blank_lines=False,
                        skipinitialspace=True)
    start = 0
    for cells in table.to_numpy()[1:].tolist():
        inside = "".join(cells)
        source = lines[start:start + inside.count("\n") + 1]
        if source:
            # pandas pads a short record and trims a long one.
            count = "".join(source).count(delimiter) - inside.count(delimiter) + 1
            yield start, cells[:count] + source[-1].rsplit(delimiter, max(count - width, 0))[1:]
        start += len(source)


def _is_cut(cells: list[str], header: tuple[str, ...]) -> bool:
    """Judges a last line that has no line end, which editors leave out too."""
    if len(cells) != len(header):
        # An unclosed quotation mark that swallowed the rows after it is no mere cut.
        return len(cells) < len(header) and not _DATA.search(cells[-1].partition("\n")[2])
    return header[-1] == "time" and bool(_START_OF_TIME.fullmatch(cells[-1]))


def _row(form: Form, where: str, cells: list[str], header: tuple[str, ...],
         unended: bool) -> list[str]:
    """Deals with a line that is anything but a plain row. Empty if it holds no result."""
    filled = [cell for cell in cells if cell.strip(_PADDING)]
    if not filled:
        return []
    if unended and _is_cut(cells, header):
        warn(f"{where}: skipped a line that was cut off")
        return []
    if len(filled) <= _MOST_CELLS_IN_A_TITLE and not any(map(_DATA.search, filled)):
        warn(f"{where}: skipped a line that holds no result: {quote(' '.join(filled).strip())}")
        return []
    # Spreadsheets add and drop empty cells at the end of a line.
    if "".join(cells[len(header):]).strip(_PADDING) or form.known & {*header[len(cells):]}:
        raise InputError(f"{where}: the line has {len(cells)} cells and its header {len(header)}; "
                         "mend or remove the line")
    row = (cells + [""] * len(header))[:len(header)]
    if unended and row[-1] and header[-1].startswith(columns.COUNTER):
        warn(f"{where}: ignored the last count, {quote(row[-1])}, which may have been cut off")
        row[-1] = ""
    return row


def _block(form: Form, path: Path, first: int, lines: list[str], delimiter: str,
           ends_file: bool) -> Block:
    (_, names), *records = _records(lines, delimiter)
    while not names[-1].strip(_PADDING):
        names.pop()
    block = Block(delimiter, _column_names(form, names))
    _check_header(form, f"{path}:{first}", block.header)
    marker = block.header.index(form.marker)
    for index, cells in records:
        unended = ends_file and index == records[-1][0] and lines[-1] != ""
        if unended or len(cells) != len(names) or cells[marker] not in form.marks:
            cells = _row(form, f"{path}:{first + index}", cells, block.header, unended)
        if cells:
            block.rows.append(cells)
            block.lines.append(first + index)
    return block


def read_sheet(path: Path, form: Form = RESULTS) -> Sheet:
    text = decode(_HALF_A_CHARACTER.sub(b"", path.read_bytes()))  # A kill may cut anywhere.
    text = text.replace("\0", "")  # A crashed file system leaves zeros.
    lines = io.StringIO(text, newline=None).read().split("\n")
    headers = {index: mark for index, line in enumerate(lines)
               if (mark := _header_delimiter(form, line))}
    if lines == [""]:
        raise Unfinished(f"{path} is empty")
    if not headers:
        raise NotResults(f"{path} is not a dmutex {form.name}: it has no header line with the "
                         "columns " + ", ".join(form.required))
    if min(headers) == len(lines) - 1:
        raise Unfinished(f"{path} holds no results: it ends within its header")
    starts = [index for index in headers if index < len(lines) - 1]
    for index in starts[1:]:
        # `cat` puts the next file's header on the very line that a killed job left unfinished.
        cut, found, rest = lines[index].rpartition(f"schema{headers[index]}source")
        if cut.strip(_PADDING + DELIMITERS):
            warn(f"{path}:{index + 1}: skipped a line that was cut off")
            lines[index] = found + rest
    return Sheet(path, [_block(form, path, start + 1, lines[start:end], headers[start], end is None)
                        for start, end in zip(starts, [*starts[1:], None])])
