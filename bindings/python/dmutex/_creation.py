"""Turns Python's arguments into those of dmutex_set_create."""
import contextlib
import operator
from collections.abc import Mapping
from typing import Union

from mpi4py import MPI

from . import _native
from ._errors import AlgorithmError, ArgumentError, Error, MPIError, OptionError

Option = Union[str, int, float, bool, None]
Info = Union[MPI.Info, Mapping[str, Option], None]

# Any other option that is a bool is one of MPI's hints.
_WORDS_FOR_BOOL = {"grace": ("off", "on"),
                   **dict.fromkeys(("survive", "recursive", "permits"), ("no", "yes"))}


def _word(key: str, value: Option) -> str:
    word = (_WORDS_FOR_BOOL.get(key.lower(), ("false", "true"))[value] if isinstance(value, bool)
            else str(value))
    for part, limit in (key, MPI.MAX_INFO_KEY), (word, MPI.MAX_INFO_VAL):
        if not part.strip() or len(part.encode()) >= limit or "\0" in part:
            raise OptionError(f"option {key!r}: key or value empty, too long or with a NUL")
    return word


def _settings(info: Info, options: Mapping[str, Option]) -> dict[str, str]:
    given: dict[str, Option] = {}
    if info is not None:
        if not isinstance(info, (MPI.Info, Mapping)):
            raise TypeError(f"info must be an MPI.Info or a mapping, not {type(info).__name__}")
        given.update(info.items())
    given.update(options)
    return {key: _word(key, value) for key, value in given.items() if value is not None}


def address_of(comm: MPI.Comm) -> int:
    if not isinstance(comm, MPI.Comm):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    return MPI._addressof(comm)


def create_set(comm: MPI.Comm, algorithm: str, count: int, info: Info,
               options: Mapping[str, Option]) -> _native.Set:
    ranks = address_of(comm)
    _native.require_no_fork()  # A child may have inherited MPI's own mutex, locked.
    if MPI.Is_finalized() or not (MPI.Is_initialized() or hasattr(MPI, "Session")):
        raise MPIError("MPI is not initialised, or finalised")
    own = MPI.Info.Create()
    try:
        if not isinstance(algorithm, str):
            raise TypeError(f"algorithm must be a str, not {type(algorithm).__name__}")
        if b"\0" in algorithm.encode():
            raise AlgorithmError(f"no algorithm is named {algorithm!r}")
        if abs(operator.index(count)) >= 2**31:
            raise ArgumentError(f"a set cannot have {count} locks")
        own.update(_settings(info, options))
    except Exception:
        # A call that is sure to fail, so that the peers fail too and do not wait.
        with contextlib.suppress(Error):
            _native.Set(ranks, None, 1, MPI._addressof(own))
        raise
    else:
        return _native.Set(ranks, algorithm, count, MPI._addressof(own))
    finally:
        own.Free()
