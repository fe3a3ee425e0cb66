"""Tables as plain text."""
from __future__ import annotations

from itertools import zip_longest
from typing import Iterator

from .messages import printable
from .recommendation import Advice
from .tables import TOO_FEW, Cell, Table


def _text(cell: Cell) -> str:
    parts = [cell.text, f"({cell.detail})" * bool(cell.detail), *(f"[{tag}]" for tag in cell.tags)]
    return printable(" ".join(part for part in parts if part))


def _lines(table: Table, indent: str, details: bool) -> Iterator[str]:
    yield indent + printable(table.title)
    grid = [table.header, *([_text(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip_longest(*grid, fillvalue="")]
    for row in grid if table.rows else []:
        yield f"{indent}  {'  '.join(map(str.ljust, row, widths))}".rstrip()
    yield from (f"{indent}  {printable(note)}" for note in table.cautions + table.notes
                if note != TOO_FEW)
    yield ""
    for part in table.parts if details else []:
        yield from _lines(part, indent + "  ", details)


def _advice(advice: Advice, title: str) -> list[str]:
    lines = [title.upper(), "", f"{advice.headline}. {advice.reason}"]
    for heading, items in advice.lists.items():
        lines += [f"  {heading}:", *(f"    {item}" for item in items)]
    return [*map(printable, lines), ""]


def render(advice: Advice | None, sections: dict[str, list[Table]], details: bool,
           title: str = "Recommendation") -> str:
    lines = _advice(advice, title) if advice else []
    for heading, tables in sections.items():
        if tables:
            lines += [heading.upper(), ""]
            lines += [line for table in tables for line in _lines(table, "", details)]
    if any(TOO_FEW in table.notes for tables in sections.values() for table in tables):
        lines += [TOO_FEW, ""]
    return "\n".join(lines)
