"""Finds the result files and traces among the paths that the user gave."""
from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .csvtext import decode
from .messages import InputError

COUNTEREXAMPLE = "dmutex-counterexample"
OWN_COLUMN = "judged_by"  # Every CSV file that the report writes has it.


class ResultFile(NamedTuple):
    path: Path
    named: bool  # On the command line, and not just found in a directory.


@dataclass
class Inputs:
    results: list[ResultFile] = field(default_factory=list)
    traces: list[Path] = field(default_factory=list)


def opening(path: Path) -> str:
    with path.open("rb") as file:
        return decode(file.read(4096)).lstrip()


def is_report_table(start: str) -> bool:
    return OWN_COLUMN in start.partition("\n")[0].lower()


def _is_trace(start: str) -> bool:
    return start.startswith(COUNTEREXAMPLE) or (start.startswith("{") and '"traceEvents"' in start)


def _add_named(inputs: Inputs, path: Path) -> None:
    start = opening(path) if path.is_file() else ""  # A pipe can be read only once.
    if start.startswith(("{", COUNTEREXAMPLE)):
        inputs.traces.append(path)
    elif start.startswith("PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV")
    elif not is_report_table(start):  # A shell pattern may well match an earlier summary.
        inputs.results.append(ResultFile(path, named=True))


def _add_directory(inputs: Inputs, directory: Path) -> None:
    for path in sorted(directory.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(directory).parts)
        if hidden or not path.is_file():
            continue
        start = opening(path)
        if _is_trace(start):
            inputs.traces.append(path)
        elif path.suffix.lower() in (".csv", ".tsv") and not is_report_table(start):
            inputs.results.append(ResultFile(path, named=False))


def find_inputs(paths: list[Path]) -> Inputs:
    inputs = Inputs()
    for path in paths:
        if path.is_dir():
            _add_directory(inputs, path)
        elif path.exists():
            _add_named(inputs, path)
        else:
            raise InputError(f"no such file or directory: '{path}'")
    if not inputs.results and not inputs.traces:
        raise InputError(f"no result files or traces in {', '.join(map(str, paths))}; give the "
                         "CSV files of dmutex-bench, dmutex-sweep or dmutex-sim")
    inputs.results = list({file.path.resolve(): file for file in inputs.results}.values())
    inputs.traces = list({path.resolve(): path for path in inputs.traces}.values())
    return inputs
