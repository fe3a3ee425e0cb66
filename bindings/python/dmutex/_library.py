"""Loads libdmutex, and declares the functions of dmutex.h. ctypes releases the GIL around each."""
import ctypes
import os
from ctypes import c_char_p, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

from mpi4py import MPI

_FOLDER = Path(__file__).parent
_PATH = str((_FOLDER / "libdmutex.so").resolve())
_REMEDY = ("Build dmutex with the MPI library that mpi4py uses (cmake -DMPI_C_COMPILER=...), or "
           "mpi4py with that of dmutex")


def _mpi_of(binary: ctypes.CDLL) -> str:
    """The file of the MPI library that `binary` is linked with."""
    found = (c_char_p * 4)()  # a Dl_info, which begins with the file's name
    ctypes.CDLL(None).dladdr(binary.PMPI_Comm_dup, found)
    return os.fsdecode(found[0] or b"")


def _load() -> ctypes.CDLL:
    theirs = _mpi_of(ctypes.CDLL(MPI.__file__))
    try:
        ours = _mpi_of(ctypes.CDLL(_PATH))
    except OSError as error:
        raise ImportError(f"cannot load libdmutex beside mpi4py, which uses {theirs}: {error}",
                          name="dmutex") from None
    if ours != theirs:
        raise ImportError(f"mpi4py uses the MPI library {theirs}, but libdmutex uses {ours}. "
                          f"{_REMEDY}.", name="dmutex")
    # Names are looked up in the whole process, so that a preloaded profiler sees the calls.
    ctypes.CDLL(_PATH, ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(None)


c = _load()

Observer = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_int)
Callback = ctypes.CFUNCTYPE(None, c_void_p)

# MPI's handles are integers in MPICH, and pointers in Open MPI.
_handle: Any = c_int if MPI._sizeof(MPI.Comm) == ctypes.sizeof(c_int) else c_void_p
_pointer = c_void_p


def _declare(result: Any, **functions: list[Any]) -> None:
    for name, arguments in functions.items():
        function = getattr(c, name)
        function.restype, function.argtypes = result, arguments


_declare(c_char_p, dmutex_last_error=[], dmutex_version=[], dmutex_algorithm_name=[c_int])
_declare(_pointer, dmutex_set_lock=[_pointer, c_int])
_declare(
    c_int,
    dmutex_set_create=[_handle, c_char_p, c_int, _handle, _pointer],
    dmutex_set_free=[_pointer],
    dmutex_acquire=[_pointer],
    dmutex_acquire_shared=[_pointer],
    dmutex_acquire_timed=[_pointer, c_int64],
    dmutex_acquire_shared_timed=[_pointer, c_int64],
    dmutex_try_acquire=[_pointer, _pointer],
    dmutex_try_acquire_shared=[_pointer, _pointer],
    dmutex_iacquire=[_pointer, _pointer],
    dmutex_iacquire_shared=[_pointer, _pointer],
    dmutex_test=[_pointer, _pointer],
    dmutex_cancel=[_pointer],
    dmutex_release=[_pointer],
    dmutex_acquire_all_modes=[_pointer, _pointer, c_int],
    dmutex_release_all=[_pointer, c_int],
    dmutex_sequence=[_pointer, _pointer],
    dmutex_readers_overlap=[_pointer, _pointer],
    dmutex_progress=[_pointer],
    dmutex_mpi_barrier=[_handle],
    dmutex_set_recover=[_pointer],
    dmutex_owner_died=[_pointer, _pointer],
    dmutex_set_survivors=[_pointer, _pointer, c_int, _pointer],
    dmutex_set_last_cycle=[_pointer, _pointer, c_int, _pointer],
    dmutex_get_stats=[_pointer, _pointer],
    dmutex_set_get_choice=[_pointer, _pointer],
    dmutex_set_get_traffic=[_pointer, _pointer],
    dmutex_set_drain=[_pointer],
    dmutex_set_observe=[_pointer, _pointer, _pointer],
    dmutex_set_on_wait=[_pointer, _pointer, _pointer],
    dmutex_on_progress_thread=[_pointer, _pointer])

wait_slice = ctypes.CDLL(str(_FOLDER / "libwait.so")).wait_slice
wait_slice.argtypes = [_pointer, _pointer, _pointer, _pointer, c_int64]


def comm_handle(comm: MPI.Comm) -> int:
    if not isinstance(comm, MPI.Comm):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    return MPI._handleof(comm)


def text(raw: Any) -> str:
    return (raw or b"").decode(errors="replace")
