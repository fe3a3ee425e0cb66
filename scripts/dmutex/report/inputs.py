"""Finds the result files, traces and profiles among the paths that the user gave."""
from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .csvtext import decode
from .messages import InputError, warn

COUNTEREXAMPLE, RUN = "dmutex-counterexample", "dmutex-run"
OWN_COLUMN = "judged_by"  # Every CSV file that the report writes has it.
PROFILE_LOCKS, PROFILE_RANKS, _PARTS = "profile.csv", "ranks.csv", "parts"
_PROFILE_COLUMN = re.compile(r"profile[ _-]schema", re.IGNORECASE)


class ResultFile(NamedTuple):
    path: Path
    named: bool  # On the command line, and not just found in a directory.


@dataclass
class Inputs:
    results: list[ResultFile] = field(default_factory=list)
    traces: list[Path] = field(default_factory=list)  # With counterexamples and scenarios' runs.
    profiles: list[Path] = field(default_factory=list)  # Folders.


def opening(path: Path) -> str:
    with path.open("rb") as file:
        return decode(file.read(4096)).lstrip()


def is_report_table(start: str) -> bool:
    return OWN_COLUMN in start.partition("\n")[0].lower()


def _is_trace(start: str) -> bool:
    return start.startswith(COUNTEREXAMPLE) or (
        start.startswith("{") and ('"traceEvents"' in start or f'"{RUN}"' in start))


def profile_parts(folder: Path) -> list[Path]:
    """The ranks' own files, which are there until the run has ended well."""
    return sorted(folder.glob(f"{_PARTS}/*.{PROFILE_RANKS}"))


def _is_profile(folder: Path) -> bool:
    files = [folder / PROFILE_RANKS, folder / PROFILE_LOCKS, *profile_parts(folder)[:1]]
    return any(file.is_file() and _PROFILE_COLUMN.search(opening(file)) for file in files)


def _add_named(inputs: Inputs, path: Path) -> None:
    start = opening(path) if path.is_file() else ""  # A pipe can be read only once.
    if start.startswith(("{", COUNTEREXAMPLE)):
        inputs.traces.append(path)
    elif path.suffix.lower() == ".scenario":
        raise InputError(f"{path} is a scenario; play it with 'dmutex-check --scenario FILE "
                         "--output RUN', and name RUN here")
    elif start.startswith("PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV")
    elif path.name in (PROFILE_LOCKS, PROFILE_RANKS) and _is_profile(path.parent):
        inputs.profiles.append(path.parent)
    elif _PROFILE_COLUMN.search(start.partition("\n")[0]):
        raise InputError(f"{path} is a table of a profile; name the profile's folder, which has "
                         f"{PROFILE_LOCKS} and {PROFILE_RANKS}")
    elif not is_report_table(start):  # A shell pattern may well match an earlier summary.
        inputs.results.append(ResultFile(path, named=True))


def _add_directory(inputs: Inputs, directory: Path) -> None:
    """Profiles count only where there is nothing else to report on."""
    profiles: list[Path] = []
    earlier = len(inputs.results) + len(inputs.traces)
    for path in sorted(directory.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(directory).parts)
        if hidden or (profiles and profiles[-1] in path.parents):
            continue
        if path.is_dir() and _is_profile(path):
            profiles.append(path)
        if not path.is_file():
            continue
        start = opening(path)
        if _is_trace(start):
            inputs.traces.append(path)
        elif path.suffix.lower() in (".csv", ".tsv") and not is_report_table(start):
            inputs.results.append(ResultFile(path, named=False))
    if len(inputs.results) + len(inputs.traces) == earlier:
        inputs.profiles += profiles
    elif profiles:
        warn(f"{directory} holds other CSV files or traces too, so its profiles are skipped; name "
             f"one, such as {profiles[0]}")


def find_inputs(paths: list[Path]) -> Inputs:
    inputs = Inputs()
    for path in paths:
        if path.is_dir() and _is_profile(path):
            inputs.profiles.append(path)
        elif path.is_dir():
            _add_directory(inputs, path)
        elif path.exists():
            _add_named(inputs, path)
        else:
            raise InputError(f"no such file or directory: '{path}'")
    if not (inputs.results or inputs.traces or inputs.profiles):
        raise InputError(f"no result files or traces in {', '.join(map(str, paths))}; give the "
                         "CSV files of dmutex-bench, dmutex-sweep or dmutex-sim, or the folder of "
                         "dmutex-profile")
    inputs.results = list({file.path.resolve(): file for file in inputs.results}.values())
    inputs.traces = list({path.resolve(): path for path in inputs.traces}.values())
    inputs.profiles = list({path.resolve(): path for path in inputs.profiles}.values())
    return inputs
