"""The sweep's own options, and the splitting of a command line into them and the driver's."""
from __future__ import annotations

import re
from typing import Dict, List, NamedTuple

from . import driver
from .messages import InputError, quote

Given = Dict[str, List[str]]  # The values of each option, by its name without dashes.


class Option(NamedTuple):
    takes: str
    help: str


GENERAL = {
    "ranks": Option("LIST", "rank counts"),
    "ranks-per-node": Option("LIST", "ranks on each node (with --slurm, default 1)"),
    "launches": Option("N", "independent starts of each configuration (default 6)"),
    "output": Option("DIR", "one CSV for each launch goes here; the same command resumes"),
    "study": Option("FILE", "read options from a TOML file; the command line overrides it"),
    "launcher": Option("COMMAND", "default: the MPI library's mpirun; with --slurm, srun"),
    "launcher-args": Option("WORDS", "more arguments for the launcher, in quotes"),
    "window-settings": Option("TEXT", "'VARIABLE=VALUE ...' to try where MPI makes no windows"),
    "launch-timeout": Option("DURATION", "kill a launch that writes no row for this long"),
    "dry-run": Option("", "print the commands, or the batch scripts, and run nothing"),
    "help": Option("", "show this help"),
    "version": Option("", "show the version"),
}
SLURM = {
    "slurm": Option("", "submit one job for each size"),
    "nodes": Option("LIST", "node counts"),
    "partition": Option("NAME", "partition to submit to"),
    "account": Option("NAME", "account to charge"),
    "time-limit": Option("TIME", "of each job: 90 (minutes) or 1:30:00 (default: estimated)"),
    "modules": Option("LIST", "environment modules to load"),
    "share-nodes": Option("", "let other jobs use the rest of each node"),
    "sbatch-args": Option("WORDS", "more for sbatch, such as '--qos=short'"),
    "wait": Option("", "follow the jobs, and exit as a local sweep would"),
    "in-job": Option("", "run in this allocation and submit nothing, as the batch scripts do"),
}
OWN = {**GENERAL, **SLURM}
_REPEATABLE = ("param", "plugin", "launcher-args", "sbatch-args", "modules")
_WITHHELD = {
    "launch": "the sweep numbers its launches; --launches says how many",
    "append": "the same command adds to a study by itself",
    "force": "to start again, remove the folder or choose another",
    "format": "a sweep writes CSV, and dmutex-report makes tables of it",
    "list": "run dmutex-bench --list",
    "options": "run dmutex-bench --options",
    "plan": "use --dry-run",
    "trace": "trace one run of dmutex-bench",
    "trace-events": "trace one run of dmutex-bench",
}


def canonical(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def _passed_on() -> dict[str, Option]:
    return {name: Option(row["value"],
                         row["help"].removesuffix(", named below")
                         + f" (default {row['default']})" * bool(row["default"]))
            for name, row in driver.options().items() if name not in OWN and name not in _WITHHELD}


def what_it_takes(word: str) -> str:
    """For an option as the user wrote it, dashes included; '' for a flag."""
    name = canonical(word).removeprefix("--") if word.startswith("--") else ""
    if name in OWN:
        return OWN[name].takes
    if name in _WITHHELD:
        raise InputError(f"{quote(word)} is not for a sweep: {_WITHHELD[name]}")
    if name not in _passed_on():
        raise InputError(f"unknown option {quote(word)}; choose from "
                         + " ".join(f"--{known}" for known in (*OWN, *_passed_on())))
    return _passed_on()[name].takes


def split_command_line(argv: list[str]) -> Given:
    """Not argparse: it refuses values that begin with a dash, as launcher arguments do."""
    given: Given = {}
    words = iter(argv)
    for word in words:
        option, equals, value = ("--help" if word == "-h" else word).partition("=")
        takes, name = what_it_takes(option), canonical(option[2:])
        if equals and not takes:
            raise InputError(f"{option} takes no value, but has {quote(value)}")
        if takes and not equals:
            following = next(words, None)
            if following is None or (following.startswith("--") and takes != "WORDS"):
                raise InputError(f"{option} needs a value: {option} {takes}")
            value = following
        if name in given and name not in _REPEATABLE:
            raise InputError(f"{option} is given twice; a list is separated by commas")
        given.setdefault(name, []).append(value)
    return given


def as_arguments(given: Given) -> list[str]:
    """A value is a word of its own, unless the driver or a launcher could misread it there."""
    words = []
    for name, values in given.items():
        for value in values:
            if value[:1] not in ("", "-", ":"):
                words += [f"--{name}", value]
            else:
                words.append(f"--{name}" + f"={value}" * bool(value or what_it_takes(f"--{name}")))
    return words


def param_keys(given: Given) -> set[str]:
    return {canonical(key) for text in given.get("param", [])
            for key in re.findall(r"([^,=]+)=", text)}


def help_text() -> str:
    def lines(options: dict[str, Option]) -> str:
        return "".join(f"  {f'--{name} {option.takes}':<26} {option.help}\n"
                       for name, option in options.items())

    return f"""\
Usage: dmutex-sweep --ranks LIST --output DIR [OPTION]...
       dmutex-sweep --slurm --nodes LIST --ranks-per-node LIST --output DIR [OPTION]...
Runs dmutex-bench for every lock, workload and size, several times and in shuffled order.

Options:
{lines(GENERAL)}
SLURM:
{lines(SLURM)}
Passed to dmutex-bench, whose --help names the workloads and parameters:
{lines(_passed_on())}
Example:
  dmutex-sweep --ranks 2,4,8 --algo all --output results && dmutex-report results

Exit status: 0 success, 1 a violation or a failed launch, 2 bad usage.
"""
