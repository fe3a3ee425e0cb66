"""The output folder: one study, and one writer for each file."""
from __future__ import annotations

import contextlib
import dataclasses
import errno
import fcntl
import json
import os
import re
import time
from pathlib import Path
from typing import IO, Callable, Iterator

from ..report.columns import FIRST_ORDER, TAKING_TURNS, canonical, lacks_order
from . import driver
from .launcher import Launcher
from .messages import InputError, quote, tell
from .options import Given, param_keys
from .plan import DIVIDING_OPTIONS
from .study import Study
from .table import Row, lacks_window, read_table, replace_file

STATE = ".sweep"
LOGS = "logs"
_RANKS_END_WITHIN = 20
_WINDOW_COMPONENT = "OMPI_MCA_osc"
_FORMAT = {"format": ["2"]}
# A study.json without a format knows of these variables only.
_FIRST_VARIABLES = re.compile(r"\$(OMPI_MCA_(btl|pml|mtl|osc)|UCX_TLS|UCX_NET_DEVICES|FI_PROVIDER|"
                              "I_MPI_FABRICS|I_MPI_OFI_PROVIDER|MPIR_CVAR_.*NOLOCAL)")


class Occupied(InputError):
    """Another sweep is at work in the folder."""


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
            raise Occupied(f"another sweep is running in '{folder}'; wait for it, or choose "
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


def _identity(study: Study, launcher: Launcher) -> Given:
    """What shapes the rows and is not in the files' names: options, and variables after a $."""
    identity = {f"--{name}": values for name, values in study.driver_options.items()
                if name not in (*DIVIDING_OPTIONS, "plugin", "timeout")}
    if study.uses_slurm:
        identity["--slurm"] = [""]
    # srun's --mpi only starts the ranks, and a job may have to choose it for itself.
    identity["--launcher"] = [word for word in launcher.words if not word.startswith("--mpi=")]
    variables = {f"${name}": [value] for name, value in driver.transport_variables().items()}
    return {**identity, **variables, **_FORMAT}


def _describe(name: str, identity: Given) -> str:
    if name not in identity:
        return f"no {name}"
    return f"{name} {quote(' '.join(identity[name]))}" if any(identity[name]) else name


def _stored_identity(study: Study) -> Given | None:
    path = study.output / STATE / "study.json"
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError):
        raise InputError(f"'{path}' is damaged; remove it if the options are as before") from None


def _tables(study: Study) -> Iterator[list[Row]]:
    return map(read_table, study.output.glob("*_launch*.csv"))


def adopt_window_setting(study: Study) -> Study:
    """Whoever sets the variable that an `unsupported` row names means it for such launches."""
    if _WINDOW_COMPONENT not in os.environ or study.has("in-job") or study.window_settings:
        return study
    found = _stored_identity(study)
    if found is None or f"${_WINDOW_COMPONENT}" in found or not any(
            lacks_window(rows) or any(row.get("window_settings") for row in rows)
            for rows in _tables(study)):
        return study
    setting = f"{_WINDOW_COMPONENT}={os.environ.pop(_WINDOW_COMPONENT)}"
    tell(f"this study began without {setting}, so only launches that lack a window get it")
    return dataclasses.replace(study, given={**study.given, "window-settings": [setting]})


def adopt_order(study: Study) -> Study:
    """A study that began when all turns went by rank goes on that way, unless it names an order."""
    workloads = set(TAKING_TURNS) & set(map(canonical, study.value("workload").split(",")))
    if "order" in param_keys(study.given) or not any(
            lacks_order(row["workload"], row["workload_params"]) for workload in workloads
            for path in study.output.glob(f"*_{workload}_*.csv") for row in read_table(path)[:1]):
        return study
    tell(f"this study began with {FIRST_ORDER}, and goes on with it; --param order=random adds "
         "today's default")
    return dataclasses.replace(
        study, given={**study.given, "param": [*study.given.get("param", []), FIRST_ORDER]})


def check_study(study: Study, launcher: Launcher, has_jobs: bool = False) -> bool:
    """Refuses a folder that another study uses. True if it is this study's already."""
    found, wanted = _stored_identity(study), _identity(study, launcher)
    if found is None:
        return False
    if "format" not in found:
        wanted = {name: values for name, values in wanted.items()
                  if name.startswith("--") or _FIRST_VARIABLES.fullmatch(name)}
    # A job's modules may set variables that its submitter lacked.
    differing = [name for name in {**found, **wanted} if found.get(name) != wanted.get(name)
                 and not (name.startswith("$") and study.has("in-job"))]
    if differing and (has_jobs or any(_tables(study))):
        raise InputError(f"'{study.output}' holds another study, with "
                         f"{_describe(differing[0], found)} where this one has "
                         f"{_describe(differing[0], wanted)}; choose another --output")
    return not differing


def claim(study: Study, launcher: Launcher, has_jobs: bool = False) -> None:
    if not check_study(study, launcher, has_jobs):
        replace_file(study.output / STATE / "study.json",
                     json.dumps(_identity(study, launcher), indent=1) + "\n")
