"""Splits a CSV file into headers and rows, whichever spreadsheet last saved it."""
from __future__ import annotations

import codecs
import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator

from . import columns
from .messages import InputError, quote, warn

DELIMITERS = ",;\t|"
BOM = "\ufeff"
_HEADER_LINE = re.compile(r"(?i)(?:^|[,;\t|])[ \"\ufeff]*algorithm[ \"]*(?:[,;\t|]|$)")
_DATA = re.compile(r"(?i)(?:^|[,;\t|])\W?(?:measured|simulated)\W?(?:[,;\t|]|$)")
_START_OF_TIME = re.compile(r"(?:\d{1,4}(?:-\d{0,2}(?:-\d{0,2}(?:T[\d:]{0,7})?)?)?)?")
_MOST_CELLS_IN_A_TITLE = 4


class NotResults(InputError):
    """The file is something else, which is harmless when a directory merely holds it."""


class Unfinished(NotResults):
    """What a job leaves that was killed before its first row."""


@dataclass
class Block:
    """The rows under one header."""
    header: tuple[str, ...]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


@dataclass
class Sheet:
    path: Path
    delimiter: str
    blocks: list[Block]


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        # An incremental decoder holds back a character that the end of the file cut in two.
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _column_name(cell: str) -> str:
    name = cell.strip(BOM + '" \t\xa0')
    plain = re.sub(r"[\s-]+", "_", name.lower())
    return plain if plain in columns.KNOWN else name


def _header(cells: list[str]) -> tuple[str, ...]:
    """The column names, events marked as such; empty if the cells are no header."""
    names = [_column_name(cell) for cell in cells]
    if sum(name in names for name in columns.REQUIRED) < 3:
        return ()
    upper = {name.upper() for name in names}
    prefix = columns.PROGRESS.upper()
    for index, name in enumerate(names):
        twin = name.upper().startswith(prefix)
        event = name.upper()[len(prefix):] if twin else name.upper()
        if name not in columns.KNOWN and {event, prefix + event} <= upper:
            names[index] = columns.COUNTER + (columns.PROGRESS if twin else "") + event
    while not names[-1]:
        names.pop()
    return tuple(names)


def _find_header(path: Path, stream: io.StringIO) -> tuple[str, int]:
    """Leaves the stream at the header, past any title; gives the delimiter and lines skipped."""
    for skipped in range(100):
        start = stream.tell()
        line = stream.readline(100_000).rstrip("\r\n")
        for delimiter in DELIMITERS:
            if _header(line.split(delimiter)):
                stream.seek(start)
                return delimiter, skipped
    if not stream.tell():
        raise Unfinished(f"{path} is empty")
    raise NotResults(f"{path} is not a dmutex result file: it has no header line with the columns "
                     + ", ".join(columns.REQUIRED))


def _check_header(where: str, header: tuple[str, ...]) -> None:
    for name in columns.REQUIRED:
        if name not in header:
            raise InputError(f"{where}: the header lacks the column '{name}'; a result file "
                             f"needs {', '.join(columns.REQUIRED)}")
    for name in header:
        if (name in columns.KNOWN or name.startswith(columns.COUNTER)) and header.count(name) > 1:
            raise InputError(f"{where}: the header has the column {quote(name)} twice; remove one")


def _records(path: Path, stream: io.StringIO, delimiter: str,
             skipped: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{line}: {error}; is a quotation mark unclosed?") from None


def _is_plain_row(cells: list[str], header: tuple[str, ...], status: int) -> bool:
    return len(cells) == len(header) and cells[status] in columns.STATUSES


def _glued_header(cells: list[str]) -> tuple[str, ...]:
    """`cat` puts the next file's header on the very line that a killed job left unfinished."""
    for index, cell in enumerate(cells):
        if cell.endswith("schema") and cells[index + 1:index + 2] == ["source"]:
            if index or cell.strip(BOM) != "schema":
                return _header(["schema"] + cells[index + 1:])
    return ()


def _is_title(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) <= _MOST_CELLS_IN_A_TITLE and not any(
        _DATA.search(cell) or _HEADER_LINE.search(cell) for cell in filled)


def _fit(where: str, cells: list[str], header: tuple[str, ...]) -> list[str]:
    """Spreadsheets add and drop empty cells at the end of a line."""
    surplus = any(cell.strip() for cell in cells[len(header):])
    if surplus or columns.KNOWN.intersection(header[len(cells):]):
        raise InputError(f"{where}: the line has {len(cells)} cells and its header {len(header)}; "
                         "mend or remove the line")
    return (cells + [""] * len(header))[:len(header)]


def _is_cut(cells: list[str], header: tuple[str, ...]) -> bool:
    """Judges a last line that has no line end, which editors leave out too."""
    if len(cells) != len(header):
        return len(cells) < len(header)
    return header[-1] == "time" and bool(_START_OF_TIME.fullmatch(cells[-1]))


def _take(sheet: Sheet, line: int, cells: list[str], unended: bool) -> None:
    """Deals with a line that is anything but a plain row."""
    where = f"{sheet.path}:{line}"
    if not any(cell.strip(BOM + " \t\x1a") for cell in cells):
        return
    glued = _glued_header(cells)
    header = glued or _header(cells)
    if glued or (unended and _is_cut(cells, sheet.blocks[-1].header)):
        warn(f"{where}: skipped a line that was cut off")
        header = glued
    elif not header and _is_title(cells):
        warn(f"{where}: skipped a line that holds no result: {quote(' '.join(cells).strip())}")
    elif not header:
        _append(sheet, line, cells, unended)
    if header:
        _check_header(where, header)
        sheet.blocks.append(Block(header))


def _append(sheet: Sheet, line: int, cells: list[str], unended: bool) -> None:
    where = f"{sheet.path}:{line}"
    block = sheet.blocks[-1]
    row = _fit(where, cells, block.header)
    if unended and row[-1] and block.header[-1].startswith(columns.COUNTER):
        warn(f"{where}: ignored the last count, {quote(row[-1])}, which may have been cut off")
        row[-1] = ""
    block.rows.append(row)
    block.lines.append(line)


def read_sheet(path: Path) -> Sheet:
    text = decode(path.read_bytes()).replace("\0", "")
    stream = io.StringIO(text, newline="")
    delimiter, skipped = _find_header(path, stream)
    records = list(_records(path, stream, delimiter, skipped))
    last_line, last_cells = records[-1]
    # An unclosed quotation mark that swallowed the rows after it is no mere cut.
    swallowed = _DATA.search("".join(last_cells[-1:]).partition("\n")[2])
    unended = 0 if swallowed or text.endswith(("\n", "\r")) else last_line
    if unended and len(records) == 1:
        raise Unfinished(f"{path} holds no results: it ends within its header")
    block = Block(_header(records[0][1]))
    _check_header(f"{path}:{records[0][0]}", block.header)
    sheet, status = Sheet(path, delimiter, [block]), block.header.index("status")
    for line, cells in records[1:]:
        if line != unended and _is_plain_row(cells, block.header, status):
            block.rows.append(cells)
            block.lines.append(line)
        else:
            _take(sheet, line, cells, line == unended)
            block = sheet.blocks[-1]
            status = block.header.index("status")
    return sheet
