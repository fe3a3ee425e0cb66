"""The calls that concern no particular lock."""
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, Optional, TypeVar

from mpi4py import MPI

from . import _native
from ._creation import address_of

_Result = TypeVar("_Result")


def version() -> str:
    return _native.version()


def algorithms() -> list[str]:
    """The names that Lock and LockSet take."""
    names = map(_native.algorithm_name, itertools.count())
    return [str(name) for name in itertools.takewhile(bool, names)]


def progress() -> None:
    """Answers peers, for every lock of the process. With progress="none", call it often."""
    _native.progress()


def mpi_waitall(requests: Sequence[MPI.Request],
                statuses: Optional[list[MPI.Status]] = None) -> list[Any]:
    """MPI.Request.waitall that answers peers meanwhile. It returns the objects that irecv got."""
    # mpi4py must complete the requests itself: it owns their buffers, and unpickles them.
    while True:
        progress()
        done, objects = MPI.Request.testall(requests, statuses)
        if done:
            return objects or []
        os.sched_yield()


def mpi_barrier(comm: MPI.Comm) -> None:
    """A barrier that answers peers meanwhile. It does not match another rank's comm.Barrier."""
    _native.mpi_barrier(address_of(comm))


def on_progress_thread(function: Callable[[], _Result]) -> _Result:
    """Returns function(), run on the progress thread. It must not call dmutex."""
    outcome: "Future[_Result]" = Future()

    def errand() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    _native.on_progress_thread(errand)
    return outcome.result()
