"""Result rows as the driver writes them. Cells stay as they are in the file, marks included."""
from __future__ import annotations

import csv
import io
import os
import re
import secrets
from pathlib import Path
from typing import Dict

Row = Dict[str, str]

csv.field_size_limit(2 ** 31 - 1)  # `binding` grows with the number of ranks.


def parse_table(data: bytes) -> list[Row]:
    """The whole rows: a kill may have cut off the last."""
    text = data.decode(errors="surrogateescape").replace("\0", "")
    header, *records = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
    if not text.endswith("\n"):
        records = records[:-1]
    return [dict(zip(header, cells)) for cells in records if len(cells) == len(header)]


def read_table(path: Path) -> list[Row]:
    try:
        return parse_table(path.read_bytes())
    except FileNotFoundError:
        return []


def text_cell(text: str) -> str:
    """A spreadsheet must not take text for a formula."""
    return "'" + text if text.startswith(tuple("=+-@\t\r'")) else text


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search('[",;\t\r\n]', cell) else cell


def replace_file(path: Path, text: str) -> None:
    """All or nothing, whenever the process is killed."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    with draft.open("wb") as file:
        file.write(text.encode(errors="surrogateescape"))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def write_table(path: Path, rows: list[Row]) -> None:
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [header] + [[row.get(name, "") for name in header] for row in rows]
    replace_file(path, "".join(",".join(map(_quoted, line)) + "\n" for line in lines))
