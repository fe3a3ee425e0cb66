"""Operations on guarded data: Python functions, and compiled ones."""
import contextlib
import ctypes
import operator
from typing import Any, Callable, NamedTuple, Optional

from . import _native
from ._errors import ArgumentError, Error

# The library may run a post when the interpreter has dropped everything else.
_compiled: list[object] = []


class Operation(NamedTuple):
    """From add_operation. It belongs to one set."""
    owner: _native.Set
    number: int
    shared: bool
    result_size: int
    in_python: Optional[Callable[[memoryview, Any], Any]]


def _address_of(function: Callable[..., Any], result_size: int) -> Optional[int]:
    """None for a Python function."""
    if not callable(function):
        raise TypeError(f"an operation must be callable, not {type(function).__name__}")
    if not 0 <= operator.index(result_size) < 2**31:
        raise ArgumentError(f"a result cannot have {result_size} bytes")
    if not isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return None
    if any(type(kept).__name__ == "CThunkObject" for kept in (function._objects or {}).values()):
        raise ArgumentError("a ctypes callback would run Python inside the library, which can "
                            "deadlock; give the Python function itself")
    _compiled.append(function)
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def add_operation(owner: _native.Set, function: Callable[..., Any], shared: bool,
                  result_size: int) -> Operation:
    try:
        address = _address_of(function, result_size)
    except Exception:
        # A call that is sure to fail, so that the peers fail too and do not wait.
        with contextlib.suppress(Error):
            owner.add_operation(0, False, 0)
        raise
    number = owner.add_operation(address, shared, result_size)
    return Operation(owner, number, bool(shared), result_size,
                     function if address is None else None)
