"""The library's error codes as exceptions."""
from typing import ClassVar


class Error(Exception):
    """Any error of the library. `code` is its number in dmutex.h."""
    code: ClassVar[int]


class ArgumentError(Error, ValueError):
    """An invalid argument, or a lock that was freed."""
    code = 1


class AlgorithmError(Error, ValueError):
    """No algorithm has that name."""
    code = 2


class OptionError(Error, ValueError):
    """An unknown option, or an invalid value."""
    code = 3


class MismatchError(Error):
    """The ranks disagree on the algorithm, its options or the count."""
    code = 4


class ThreadLevelError(Error):
    """The progress thread needs MPI.THREAD_MULTIPLE."""
    code = 5


class UnsupportedError(Error):
    """Not with this algorithm, MPI library or placement."""
    code = 6


class NotHeldError(Error, RuntimeError):
    """The calling thread does not hold the lock."""
    code = 7


class AlreadyHeldError(Error, RuntimeError):
    """The calling thread holds the lock, or has asked for it."""
    code = 8


class BusyError(Error):
    """A lock is held, or a request is open."""
    code = 9


class LockTimeoutError(Error, TimeoutError):
    """The time limit passed before the lock was granted."""
    code = 10


class DeadlockError(Error):
    """Chosen as the victim of a deadlock: release what you hold, then try again."""
    code = 11


class ResourceError(Error):
    """Out of memory, shared memory or threads."""
    code = 12


class MPIError(Error):
    """An MPI call failed, or MPI is not running."""
    code = 13


class InternalError(Error):
    """An algorithm broke one of its own preconditions."""
    code = 14


class PeerFailedError(Error):
    """A rank has died: every survivor calls LockSet.recover."""
    code = 15


class ForkedError(Error):
    """This process is a forked child: the locks belong to its parent."""
    code = 16


BY_CODE = {kind.code: kind for kind in Error.__subclasses__()}
