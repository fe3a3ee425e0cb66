"""The output folder: one study, and one writer for each file."""
from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import os
import re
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
_TRANSPORT = re.compile("OMPI_MCA_(btl|pml|mtl|osc)|UCX_TLS|UCX_NET_DEVICES|FI_PROVIDER|"
                        "I_MPI_FABRICS|I_MPI_OFI_PROVIDER|MPIR_CVAR_.*NOLOCAL")


def _take(lock: Callable[[IO[bytes], int], None], file: IO[bytes]) -> bool:
    try:
        lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # Some cluster file systems have no locks.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextlib.contextmanager
def _occupy_part(folder: Path, part: str) -> Iterator[int]:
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


@contextlib.contextmanager
def occupy(folder: Path, parts: list[str]) -> Iterator[list[int]]:
    """Yields descriptors that keep the next sweep waiting for as long as any child holds them."""
    with contextlib.ExitStack() as held:
        yield [held.enter_context(_occupy_part(folder, part)) for part in parts]


def _identity(study: Study, launcher: list[str]) -> Given:
    """What shapes the rows and is not in the files' names: options, and variables after a $."""
    identity = {f"--{name}": values for name, values in study.driver_options.items()
                if name not in (*DIVIDING_OPTIONS, "timeout")}
    if study.sizes[0].nodes:
        identity["--slurm"] = [""]
    # srun's --mpi only starts the ranks, and a job may have to choose it for itself.
    identity["--launcher"] = [word for word in launcher if not word.startswith("--mpi=")]
    return {**identity, **{f"${name}": [value] for name, value in os.environ.items()
                           if _TRANSPORT.fullmatch(name)}}


def _describe(name: str, identity: Given) -> str:
    if name not in identity:
        return f"no {name}"
    return f"{name} {quote(' '.join(identity[name]))}" if any(identity[name]) else name


def check_study(study: Study, launcher: list[str], has_jobs: bool = False) -> bool:
    """Refuses a folder that another study uses. True if it is this study's already."""
    path, wanted = study.output / STATE / "study.json", _identity(study, launcher)
    try:
        found = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return False
    except (ValueError, TypeError):
        raise InputError(f"'{path}' is damaged; remove it if the options are as before") from None
    # A job's modules may set variables that its submitter lacked.
    differing = [name for name in {**found, **wanted} if found.get(name) != wanted.get(name)
                 and not (name.startswith("$") and study.has("in-job"))]
    if differing and (has_jobs or any(map(read_table, study.output.glob("*_launch*.csv")))):
        raise InputError(f"'{study.output}' holds another study, with "
                         f"{_describe(differing[0], found)} where this one has "
                         f"{_describe(differing[0], wanted)}; choose another --output")
    return not differing


def claim(study: Study, launcher: list[str], has_jobs: bool = False) -> None:
    if not check_study(study, launcher, has_jobs):
        replace_file(study.output / STATE / "study.json",
                     json.dumps(_identity(study, launcher), indent=1) + "\n")
