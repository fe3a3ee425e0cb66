"""Locks and sets of locks."""
import atexit
import contextlib
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from ctypes import byref, c_int, c_uint64, c_void_p
from typing import Any, ContextManager, Optional

from mpi4py import MPI

from . import _waiting
from ._creation import Info, Option, create_set
from ._errors import ArgumentError, LockTimeoutError, UnsupportedError, check
from ._library import Callback, Observer, c
from ._records import (CChoice, Choice, CMessage, CStats, CTraffic, CWaiter, Message, Stats,
                       Traffic, Waiter)
from ._waiting import EXCLUSIVE, SHARED, Request

MAX_LOCKS = 1 << 24

# The library may call a set's hooks for as long as the set exists, whoever still refers to it.
_sets_with_hooks: set["LockSet"] = set()


@atexit.register
def _remove_hooks() -> None:
    """mpi4py finalises MPI, and with it any forgotten set, after the interpreter has gone."""
    for each in list(_sets_with_hooks):
        each.observe(None)
        each.on_wait(None)


def _query(function: Any, handle: Any, result: Any) -> Any:
    check(function(handle, byref(result)))
    return result


class LockSet:
    """`count` locks on one communicator: locks[i] is a Lock.

    Creation, free, drain and recover are collective. The garbage collector frees nothing, since it
    does not run at the same point on all ranks. Options come as keywords, or in `info`.
    """

    def __init__(self, comm: MPI.Comm, algorithm: str, count: int, info: Info = None,
                 **options: Option) -> None:
        self._set = create_set(comm, algorithm, count, info, options)
        self._count = operator.index(count)
        self._observer: Any = None
        self._on_wait: Any = None

    @property
    def handle(self) -> int:
        """The address of the dmutex_set, for C code."""
        if self._set.value is None:
            raise ArgumentError("the lock has been freed")
        return self._set.value

    def free(self) -> None:
        """After BusyError the set is still usable. Freeing it twice does nothing."""
        code = c.dmutex_set_free(byref(self._set)) if self._set else 0
        if not self._set:
            _sets_with_hooks.discard(self)
        check(code)

    def __enter__(self) -> "LockSet":
        return self

    def __exit__(self, raised: object, *details: object) -> None:
        """An exception may be this rank's alone, so it leaves the set to MPI_Finalize."""
        if raised is None:
            self.free()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> "Lock":
        try:
            index = range(self._count)[operator.index(index)]
        except IndexError:
            raise IndexError(f"no lock {index} in a set of {self._count}") from None
        lock = Lock.__new__(Lock)
        lock._attach(self, index, owns_set=False)
        return lock

    def __iter__(self) -> Iterator["Lock"]:
        return (self[index] for index in range(self._count))

    def _list(self, function: Any, kind: Any) -> list[Any]:
        count = c_int()
        while True:
            items = (kind * count.value)()
            check(function(self.handle, items, len(items), byref(count)))
            if count.value <= len(items):
                return list(items[:count.value])

    def recover(self) -> None:
        """With survive=True, after PeerFailedError: rebuilds the set among the survivors."""
        check(c.dmutex_set_recover(self.handle))

    def survivors(self) -> list[int]:
        """The set's ranks as of the last recovery, in the communicator that it was created on."""
        return self._list(c.dmutex_set_survivors, c_int)

    def last_cycle(self) -> list[Waiter]:
        """With deadlock="detect": the last cycle of which this rank was the victim."""
        return [each.record() for each in self._list(c.dmutex_set_last_cycle, CWaiter)]

    def choice(self) -> Choice:
        return CChoice.record(_query(c.dmutex_set_get_choice, self.handle, CChoice()))

    def traffic(self) -> Traffic:
        return CTraffic.record(_query(c.dmutex_set_get_traffic, self.handle, CTraffic()))

    def drain(self) -> None:
        """Returns when none of the set's messages is under way, so that counts are exact."""
        check(c.dmutex_set_drain(self.handle))

    def observe(self, observer: Optional[Callable[[Message, bool], object]]) -> None:
        """Calls observer(message, is_send) for every message, on any thread. It must not call
        dmutex, and what it raises is only printed. None removes it."""
        def call(context: int, message: int, is_send: int) -> None:
            assert observer is not None
            observer(CMessage.from_address(message).record(), bool(is_send))

        hook = None if observer is None else Observer(call)
        check(c.dmutex_set_observe(self.handle, hook, None))
        self._observer = hook
        _sets_with_hooks.add(self)

    def on_wait(self, callback: Optional[Callable[[], object]]) -> None:
        """Has threads that wait for the set's locks call `callback` as they poll, under the same
        rules as an observer. Set it while no thread waits."""
        def call(context: int) -> None:
            assert callback is not None
            callback()

        hook = None if callback is None else Callback(call)
        check(c.dmutex_set_on_wait(self.handle, hook, None))
        self._on_wait = hook
        _sets_with_hooks.add(self)


class Lock:
    """A lock that one thread of one rank holds at a time: `with lock:` or `with lock.shared():`.

    Creation and free are collective. Options come as keywords, or in `info`. `lock.set` is the
    LockSet that it belongs to, which has the calls for recovery and traffic.
    """

    def __init__(self, comm: MPI.Comm, algorithm: str = "auto", info: Info = None,
                 **options: Option) -> None:
        self._attach(LockSet(comm, algorithm, 1, info, **options), 0, owns_set=True)

    def _attach(self, locks: LockSet, index: int, owns_set: bool) -> None:
        self.set = locks
        self.index = index
        self._owns_set = owns_set
        self._lock: int = c.dmutex_set_lock(locks.handle, index)

    @property
    def handle(self) -> int:
        """The address of the dmutex, for C code."""
        return self.set.handle and self._lock

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lock) and (self.set, self.index) == (other.set, other.index)

    def __repr__(self) -> str:
        return f"<dmutex.Lock {self.index} of a set of {len(self.set)}>"

    def __hash__(self) -> int:
        return hash((self.set, self.index))

    def free(self) -> None:
        """As LockSet.free."""
        if not self._owns_set:
            raise ArgumentError("this lock is freed with its set")
        self.set.free()

    def acquire(self, blocking: bool = True, timeout: Optional[float] = None, *,
                shared: bool = False) -> bool:
        """As threading.Lock's: False if the lock was not taken within `timeout` seconds.

        blocking=False is a true try, or UnsupportedError. timeout=0 is one where there is one.
        """
        mode = SHARED if shared else EXCLUSIVE
        if timeout in (-1, math.inf):
            timeout = None
        if timeout is not None and not (blocking and timeout >= 0):
            raise ArgumentError(f"timeout={timeout} needs blocking=True, and must not be negative")
        if not blocking:
            return _waiting.try_acquire(self.handle, mode)
        if timeout == 0:
            with contextlib.suppress(UnsupportedError):
                return _waiting.try_acquire(self.handle, mode)
        return _waiting.acquire(self.handle, mode, timeout, self.set)

    def iacquire(self, *, shared: bool = False) -> Request:
        """Asks for the lock without waiting."""
        request = Request(self.handle, self.set)
        check((SHARED if shared else EXCLUSIVE).start(self.handle, byref(request._handle)))
        return request

    def release(self) -> None:
        """Ends either mode. It does not flush your own RMA, sends or files."""
        check(c.dmutex_release(self.handle))

    def __enter__(self) -> "Lock":
        _waiting.acquire(self.handle, EXCLUSIVE, None, self.set)
        return self

    def __exit__(self, *details: object) -> None:
        self.release()

    def shared(self, timeout: Optional[float] = None) -> ContextManager["Lock"]:
        """Holds the lock as a reader. After `timeout` seconds it raises LockTimeoutError."""
        return _Hold(self, timeout, shared=True)

    def exclusive(self, timeout: Optional[float] = None) -> ContextManager["Lock"]:
        """`with lock:`, which after `timeout` seconds raises LockTimeoutError."""
        return _Hold(self, timeout, shared=False)

    def sequence(self) -> int:
        """For the holder: how many exclusive sections ended before this one. A fencing token."""
        return int(_query(c.dmutex_sequence, self.handle, c_uint64()).value)

    def owner_died(self) -> bool:
        """For the holder: whether a dead rank may have left the data half written."""
        return bool(_query(c.dmutex_owner_died, self.handle, c_int()))

    def readers_overlap(self) -> bool:
        """False if this lock serves readers one at a time."""
        return bool(_query(c.dmutex_readers_overlap, self.handle, c_int()))

    def stats(self) -> Stats:
        return CStats.record(_query(c.dmutex_get_stats, self.handle, CStats()))

    def progress(self) -> None:
        """As dmutex.progress, and raises if this lock has failed."""
        check(c.dmutex_progress(self.handle))


class _Hold:
    def __init__(self, lock: Lock, timeout: Optional[float], shared: bool) -> None:
        self._lock, self._timeout, self._shared = lock, timeout, shared

    def __enter__(self) -> Lock:
        if not self._lock.acquire(timeout=self._timeout, shared=self._shared):
            raise LockTimeoutError(f"the lock was not granted within {self._timeout} s")
        return self._lock

    def __exit__(self, *details: object) -> None:
        self._lock.release()


def _handles(locks: Iterable[Lock]) -> list[int]:
    return [lock.handle for lock in locks]


def acquire_all(locks: Iterable[Lock] = (), shared: Iterable[Lock] = ()) -> None:
    """Takes `locks` exclusively and `shared` as a reader, all or none. All ranks use one order,
    so callers that hold nothing else cannot deadlock."""
    writing, reading = _handles(locks), _handles(shared)
    count = len(writing) + len(reading)
    handles = (c_void_p * count)(*writing, *reading)
    modes = (c_int * count)(*[0] * len(writing), *[1] * len(reading))
    check(_waiting.take(c.dmutex_acquire_all_modes, handles, modes, count,
                        undo=lambda: c.dmutex_release_all(handles, count)))


def release_all(locks: Iterable[Lock]) -> None:
    """Releases every lock that it can, and raises the first error."""
    handles = _handles(locks)
    check(c.dmutex_release_all((c_void_p * len(handles))(*handles), len(handles)))


@contextlib.contextmanager
def holding(*locks: Lock, shared: Iterable[Lock] = ()) -> Iterator[None]:
    """acquire_all and release_all as a context: `with dmutex.holding(a, b, shared=[c]):`."""
    reading = list(shared)
    acquire_all(locks, reading)
    try:
        yield
    finally:
        release_all([*locks, *reading])
