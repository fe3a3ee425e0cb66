"""Distributed mutual exclusion for mpi4py.

    lock = dmutex.Lock(MPI.COMM_WORLD, "auto")   # collective
    with lock:
        ...                                      # one thread of one rank at a time
    with lock.shared():
        ...                                      # any number of readers
    lock.free()                                  # collective
"""
from ._errors import (
    AlgorithmError, AlreadyHeldError, ArgumentError, BusyError, DeadlockError, Error, ForkedError,
    InternalError, LockTimeoutError, MismatchError, MPIError, NotHeldError, OptionError,
    PeerFailedError, ResourceError, ThreadLevelError, UnsupportedError)
from ._locks import MAX_LOCKS, Lock, LockSet, acquire_all, holding, release_all
from ._process import algorithms, mpi_barrier, mpi_waitall, on_progress_thread, progress, version
from ._records import Choice, Message, Stats, Traffic, Waiter
from ._waiting import Request

__version__ = version()

__all__ = [
    "AlgorithmError", "AlreadyHeldError", "ArgumentError", "BusyError", "Choice", "DeadlockError",
    "Error", "ForkedError", "InternalError", "Lock", "LockSet", "MAX_LOCKS", "MPIError", "Message",
    "MismatchError", "NotHeldError", "OptionError", "PeerFailedError", "Request", "ResourceError",
    "Stats", "ThreadLevelError", "LockTimeoutError", "Traffic", "UnsupportedError", "Waiter",
    "acquire_all", "algorithms", "holding", "mpi_barrier", "mpi_waitall", "on_progress_thread",
    "progress", "release_all", "version"]
