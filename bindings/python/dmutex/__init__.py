"""Distributed mutual exclusion for mpi4py.

    lock = dmutex.Lock(MPI.COMM_WORLD, "auto")   # collective
    with lock:
        ...                                      # one thread of one rank at a time
    with lock.shared():
        ...                                      # any number of readers
    lock.free()                                  # collective
"""
# First, so that the extension finds mpi4py's MPI library and can refuse a wrong one.
from mpi4py import MPI as _MPI

from ._errors import (
    AlgorithmError, AlreadyHeldError, ArgumentError, BusyError, DeadlockError, Error, ForkedError,
    InternalError, LockTimeoutError, MismatchError, MPIError, NotHeldError, OptionError,
    PeerFailedError, ResourceError, ThreadLevelError, UnsupportedError)

try:
    from ._native import Request
except ImportError as error:
    _library = " ".join(_MPI.Get_library_version().splitlines()[0].partition(",")[0].split())
    raise ImportError(f"cannot load dmutex beside mpi4py, which uses {_library}: {error}",
                      name="dmutex") from None

from ._locks import MAX_LOCKS, Lock, LockSet, acquire_all, holding, release_all
from ._operations import Operation
from ._process import algorithms, mpi_barrier, mpi_waitall, on_progress_thread, progress, version
from ._records import Choice, Message, Stats, Traffic, Waiter

__version__ = version()

__all__ = [
    "AlgorithmError", "AlreadyHeldError", "ArgumentError", "BusyError", "Choice", "DeadlockError",
    "Error", "ForkedError", "InternalError", "Lock", "LockSet", "MAX_LOCKS", "MPIError", "Message",
    "MismatchError", "NotHeldError", "Operation", "OptionError", "PeerFailedError", "Request",
    "ResourceError", "Stats", "ThreadLevelError", "LockTimeoutError", "Traffic", "UnsupportedError",
    "Waiter", "acquire_all", "algorithms", "holding", "mpi_barrier", "mpi_waitall",
    "on_progress_thread", "progress", "release_all", "version"]
