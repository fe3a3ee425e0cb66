"""The output folder: one study, and one writer for each file."""
from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import time
from pathlib import Path
from typing import IO, Callable, Iterator

from .messages import InputError, quote
from .options import Given
from .plan import DIVIDING_OPTIONS
from .study import Study
from .table import read_table, replace_file

STATE = ".sweep"
LOGS = "logs"
_RANKS_END_WITHIN = 20


def _take(lock: Callable[[IO[bytes], int], None], file: IO[bytes]) -> bool:
    try:
        lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # Some cluster file systems have no locks.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextlib.contextmanager
def occupy(folder: Path, part: str) -> Iterator[int]:
    """Yields a descriptor that keeps the next sweep waiting for as long as any child holds it."""
    try:
        for inner in (STATE, LOGS):
            (folder / inner).mkdir(parents=True, exist_ok=True)
        owner = (folder / STATE / f"{part}.owner").open("ab")
    except OSError as error:
        raise InputError(f"cannot write to the folder '{folder}': {error.strerror}") from None
    with owner, (folder / STATE / f"{part}.ranks").open("ab") as ranks:
        # A lockf lock ends with this process; a flock lock passes to its children.
        if not _take(fcntl.lockf, owner):
            raise InputError(f"another sweep is running in '{folder}'; wait for it, or choose "
                             "another --output")
        deadline = time.monotonic() + _RANKS_END_WITHIN
        while not _take(fcntl.flock, ranks):
            if time.monotonic() > deadline:
                raise InputError(f"a launch of an earlier sweep is still running in '{folder}'; "
                                 "end it, or wait for it")
            time.sleep(0.05)
        yield ranks.fileno()


def _identity(study: Study, launcher: list[str]) -> Given:
    """What shapes the rows and is not in the files' names."""
    identity = {name: values for name, values in study.driver_options.items()
                if name not in (*DIVIDING_OPTIONS, "timeout")}
    return {**identity, **({"slurm": [""]} if study.sizes[0].nodes else {}), "launcher": launcher}


def _describe(name: str, identity: Given) -> str:
    if name not in identity:
        return f"no --{name}"
    return f"--{name} {quote(' '.join(identity[name]))}" if any(identity[name]) else f"--{name}"


def check_study(study: Study, launcher: list[str], has_jobs: bool = False) -> bool:
    """Refuses a folder that another study uses. True if it is this study's already."""
    path, wanted = study.output / STATE / "study.json", _identity(study, launcher)
    try:
        found = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return False
    except (ValueError, TypeError):
        raise InputError(f"'{path}' is damaged; remove it if the options are as before") from None
    differing = [name for name in {**found, **wanted} if found.get(name) != wanted.get(name)]
    if differing and (has_jobs or any(map(read_table, study.output.glob("*_launch*.csv")))):
        raise InputError(f"'{study.output}' holds another study, with "
                         f"{_describe(differing[0], found)} where this one has "
                         f"{_describe(differing[0], wanted)}; choose another --output")
    return not differing


def claim(study: Study, launcher: list[str], has_jobs: bool = False) -> None:
    if not check_study(study, launcher, has_jobs):
        replace_file(study.output / STATE / "study.json",
                     json.dumps(_identity(study, launcher), indent=1) + "\n")
