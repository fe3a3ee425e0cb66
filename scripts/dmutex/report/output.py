"""Writes a report into its directory, replacing an earlier report and nothing else."""
from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Sequence

from .inputs import is_report_table, opening
from .messages import InputError

PAGE, SUMMARY, COMPARISON, FIGURES = "index.html", "summary.csv", "comparison.csv", "figures"
GENERATOR = '<meta name="generator" content="dmutex-report">'
_FIGURE_LIST = re.compile(r'<meta name="figures" content="([a-z0-9. -]*)">')


def figure_list(names: list[str]) -> str:
    """The page lists its figures, so that the next report can clear away just those."""
    return f'<meta name="figures" content="{" ".join(names)}">'


def check(directory: Path, names: Sequence[str] = (PAGE, SUMMARY, COMPARISON)) -> None:
    for path in (directory / name for name in names):
        start = opening(path) if path.exists() else ""
        if start and GENERATOR not in start and not is_report_table(start):
            raise InputError(f"{path} was not written by dmutex-report and would be lost; move it "
                             "or choose another --output")
    existing = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to --output '{directory}': {existing} is not a writable "
                         "directory")


def _earlier_files(directory: Path) -> list[Path]:
    page = directory / PAGE
    listed = page.exists() and _FIGURE_LIST.search(page.read_text("utf-8", errors="replace"))
    return [directory / SUMMARY, directory / COMPARISON,
            *(directory / FIGURES / name for name in (listed[1].split() if listed else []))]


def write_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def is_page(destination: Path) -> bool:
    """The user has named one HTML file, and not a directory."""
    return destination.suffix.lower() == ".html" and not destination.is_dir()


def write(directory: Path, files: dict[str, bytes]) -> None:
    stale = set(_earlier_files(directory)) - {directory / name for name in files}
    for name, content in files.items():
        write_file(directory / name, content)
    for path in stale:
        if path.is_file():
            path.unlink()
