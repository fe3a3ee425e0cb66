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


def lacks_window(rows: list[Row]) -> bool:
    """MPI could not make a window, so nothing was measured, or a floor without its atomics."""
    return (all(row["status"] == "unsupported" or "no atomic was timed" in row["note"]
                for row in rows)
            and any(re.search("MPI_Win_(allocate|create)", row["note"]) for row in rows))


def replace_file(path: Path, text: str) -> None:
    """All or nothing, whenever the process is killed."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    with draft.open("wb") as file:
        file.write(text.encode(errors="surrogateescape"))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def write_table(path: Path, rows: list[Row]) -> None:
    """Rows of an earlier release lack some columns, and get empty cells there."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(header)
    # All in quotes, or a spreadsheet that splits at semicolons could find a formula in a label.
    csv.DictWriter(text, header, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    replace_file(path, text.getvalue())
