"""Locks and sets of locks."""
import atexit
import contextlib
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ContextManager, Optional

from mpi4py import MPI

from . import _native
from ._creation import Info, Option, create_set
from ._errors import ArgumentError, ForkedError
from ._operations import Operation, add_operation
from ._records import Choice, Message, Stats, Traffic, Waiter, traffic_of

MAX_LOCKS = 1 << 24

# mpi4py finalises MPI, and with it any forgotten set, after the interpreter has gone.
atexit.register(_native.remove_hooks)


class LockSet:
    """`count` locks on one communicator: locks[i] is a Lock.

    Creation, free, drain and recover are collective. The garbage collector frees nothing, since it
    does not run at the same point on all ranks. Options come as keywords, or in `info`.
    """

    def __init__(self, comm: MPI.Comm, algorithm: str, count: int, info: Info = None,
                 **options: Option) -> None:
        self._set = create_set(comm, algorithm, count, info, options)
        self._count = operator.index(count)
        self._ranks = comm.Get_size()

    @property
    def handle(self) -> int:
        """The address of the dmutex_set, for C code."""
        return self._set.address()

    def free(self) -> None:
        """After BusyError the set is still usable. Freeing it twice does nothing."""
        self._set.free()

    def __enter__(self) -> "LockSet":
        return self

    def __exit__(self, raised: object, *details: object) -> None:
        """An exception may be this rank's alone, so it leaves the set to MPI_Finalize."""
        if raised is None:
            with contextlib.suppress(ForkedError):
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

    def add_operation(self, function: Callable[..., Any], *, shared: bool = False,
                      result_size: int = 0) -> Operation:
        """Collective, with data_size. `shared` is for an operation that only reads.

        A Python function is called as function(data, argument), by the thread that applies or
        posts it. A ctypes function is a compiled dmutex_operation, whose result has `result_size`
        bytes. The library runs that kind without the GIL, and batches its posts.
        """
        return add_operation(self._set, function, shared, result_size)

    def flush(self) -> None:
        """Returns when this rank's posts have run. Freeing the set flushes too."""
        self._set.flush()

    def recover(self) -> None:
        """With survive=True, after PeerFailedError: rebuilds the set among the survivors."""
        self._set.recover()

    def survivors(self) -> list[int]:
        """The set's ranks as of the last recovery, in the communicator that it was created on."""
        return self._set.survivors(self._ranks)

    def last_cycle(self) -> list[Waiter]:
        """With deadlock="detect": the last cycle of which this rank was the victim."""
        return [Waiter(*each) for each in self._set.last_cycle(self._ranks)]

    def choice(self) -> Choice:
        return Choice(*self._set.choice())

    def traffic(self) -> Traffic:
        return traffic_of(self._set.traffic())

    def drain(self) -> None:
        """Returns when none of the set's messages is under way, so that counts are exact."""
        self._set.drain()

    def observe(self, observer: Optional[Callable[[Message, bool], object]]) -> None:
        """Calls observer(message, is_send) for every message, on any thread. It must not call
        dmutex, and an Exception that it raises is only printed. None removes it."""
        if observer is None:
            self._set.observe(None)
        else:
            given = observer
            self._set.observe(lambda message, is_send: given(Message(*message), is_send))

    def on_wait(self, callback: Optional[Callable[[], object]]) -> None:
        """Has threads that wait for the set's locks call `callback` as they poll, under the same
        rules as an observer. Set it while no thread waits."""
        self._set.on_wait(callback)


class Lock(_native.Lock):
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
        _native.Lock.__init__(self, locks._set, index)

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

    def apply(self, operation: Operation, argument: Any = b"") -> Any:
        """Runs the operation under the lock, and returns its result. A compiled one takes a
        buffer, such as bytes or an array, and returns bytes."""
        self._require_own(operation)
        if operation.in_python is None:
            return self._apply(operation.number, argument, operation.result_size)
        # The library calls operations under a spin lock and on any thread, where Python cannot run.
        with self.shared() if operation.shared else self:
            return operation.in_python(self.data(), argument)

    def post(self, operation: Operation, argument: Any = b"") -> None:
        """As apply, but it drops the result, and may return before a compiled operation has run."""
        self._require_own(operation)
        if operation.in_python is None:
            self._post(operation.number, argument)
        else:
            self.apply(operation, argument)

    def _require_own(self, operation: Operation) -> None:
        if not isinstance(operation, Operation):
            raise TypeError(f"expected a result of add_operation, not {type(operation).__name__}")
        if operation.owner is not self.set._set:
            raise ArgumentError("the operation was added to another set")

    def stats(self) -> Stats:
        return Stats(*self._stats())


def acquire_all(locks: Iterable[Lock] = (), shared: Iterable[Lock] = ()) -> None:
    """Takes `locks` exclusively and `shared` as a reader, all or none. All ranks use one order,
    so callers that hold nothing else cannot deadlock."""
    _native.Several(tuple(locks), tuple(shared)).acquire()


def release_all(locks: Iterable[Lock]) -> None:
    """Releases every lock that it can, and raises the first error."""
    _native.Several(tuple(locks), ()).release()


def holding(*locks: Lock, shared: Iterable[Lock] = ()) -> ContextManager[None]:
    """acquire_all and release_all as a context: `with dmutex.holding(a, b, shared=[c]):`."""
    return _native.Several(locks, tuple(shared))
