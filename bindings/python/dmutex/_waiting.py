"""Waits for locks, so that Ctrl-C ends the wait and leaves nothing held.

A signal handler may raise between any two instructions, also just after a call has taken a lock.
"""
import itertools
import math
import threading
import time
from collections.abc import Callable
from ctypes import byref, c_int, c_void_p
from typing import Any, NamedTuple, Optional, Protocol

from ._errors import BusyError, LockTimeoutError, UnsupportedError, check
from ._library import c, wait_slice

_SLICE = 0.05  # seconds between two looks for a signal


class Mode(NamedTuple):
    blocking: Any
    timed: Any
    at_once: Any
    start: Any


EXCLUSIVE = Mode(c.dmutex_acquire, c.dmutex_acquire_timed, c.dmutex_try_acquire, c.dmutex_iacquire)
SHARED = Mode(c.dmutex_acquire_shared, c.dmutex_acquire_shared_timed, c.dmutex_try_acquire_shared,
              c.dmutex_iacquire_shared)


class Hooks(Protocol):
    _on_wait: Any


def _nanoseconds(seconds: float) -> int:
    return math.ceil(min(max(seconds, 0) * 1e9, 2**62))


def take(function: Any, *arguments: Any, undo: Callable[[], object]) -> int:
    """Calls a C function that takes locks if it returns 0."""
    codes: list[int] = []
    try:
        # No instruction lies between the call's return and the append.
        codes.extend(itertools.starmap(function, [arguments]))
        return codes[0]
    except BaseException:
        if codes == [0]:
            undo()
        raise


class Request:
    """A request that is under way, from Lock.iacquire. One that is dropped is cancelled."""

    def __init__(self, lock: int, hooks: Hooks) -> None:
        self._handle = c_void_p()
        self._acquired = c_int()
        self._was_told = False  # that it has the lock; a signal may come between the two
        self._lock = lock
        self._hooks = hooks

    def __del__(self) -> None:
        self.cancel()

    @property
    def is_open(self) -> bool:
        return bool(self._handle)

    def test(self) -> bool:
        """True if the calling thread now holds the lock."""
        return self.wait(0)

    def wait(self, timeout: Optional[float] = None) -> bool:
        """True once the calling thread holds the lock. After `timeout` seconds it returns False.
        The request then stays open, as it does after a KeyboardInterrupt."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not self._acquired:
            remaining = deadline - time.monotonic()
            check(wait_slice(c.dmutex_test, byref(self._handle), byref(self._acquired),
                             self._hooks._on_wait, _nanoseconds(min(remaining, _SLICE))))
            if remaining <= _SLICE:
                break
        self._was_told = bool(self._acquired)
        return self._was_told

    def cancel(self) -> None:
        """Abandons the request, unless test or wait has returned True."""
        if self._handle:
            check(c.dmutex_cancel(byref(self._handle)))
        elif self._acquired and not self._was_told:
            self._acquired.value = 0
            c.dmutex_release(self._lock)


def try_acquire(lock: int, mode: Mode) -> bool:
    acquired = c_int()
    check(take(mode.at_once, lock, byref(acquired),
               undo=lambda: acquired and c.dmutex_release(lock)))
    return bool(acquired)


def acquire(lock: int, mode: Mode, timeout: Optional[float], hooks: Hooks) -> bool:
    # Only the main thread handles signals.
    if threading.current_thread() is threading.main_thread():
        request = Request(lock, hooks)
        try:
            code = mode.start(lock, byref(request._handle))
            # Some locks can only block, and so must a thread whose turn it is not.
            if code not in (UnsupportedError.code, BusyError.code):
                check(code)
                if request.wait(timeout):
                    return True
                request.cancel()
                return False
        except BaseException:
            request._was_told = False
            request.cancel()
            raise
    call = (mode.blocking, lock) if timeout is None else (mode.timed, lock, _nanoseconds(timeout))
    code = take(*call, undo=lambda: c.dmutex_release(lock))
    if code != LockTimeoutError.code:
        check(code)
    return not code
