"""A process pool that blames a crash or a hang on one item and carries on.

The standard pools cannot: one dead worker breaks all pending work, nothing is timed out, and
`spawn` imports the caller's script again, which fails without a `__main__` guard.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from socket import socket
from typing import Any, Protocol, Self, TypeVar

from hashengine.errors import HashEngineError, UsageError
from hashengine.parallel.forking import ForkedProcess, ForkServer
from hashengine.parallel.worker import receive, send

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_WORKER = 3  # so that a worker has its next item while the parent is busy
_AHEAD_PER_WORKER = 64  # results held back behind a slow item
_RESTARTS_PER_WORKER = 3  # in a row, after being killed while starting
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENCV_FOR_THREADS_NUM": "1",
    # glibc otherwise returns each picture-sized array to the system and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_START = (
    "import sys; sys.path[:] = {path!r};"
    " from hashengine.parallel.worker import main; main(forks={forks})"
)


@dataclass(frozen=True, slots=True)
class Failure:
    """Stands for the result of an item that raised `error`, crashed or timed out."""

    reason: str
    error: Exception | None = None


class Pool(Protocol):
    """What local processes and a cluster have in common."""

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result | Failure]]: ...

    def close(self) -> None: ...


def failure_of(error: Exception) -> Failure:
    if isinstance(error, HashEngineError):
        return Failure(getattr(error, "reason", str(error)), error)
    return Failure(f"unexpected error: {type(error).__name__}: {error}", error)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits this, so Ctrl-C cannot catch it before it has chosen to ignore that."""
    if sys.platform == "win32":
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _launch(preload: Sequence[str], requests: socket | None = None) -> "subprocess.Popen[bytes]":
    """A worker, or with a socket for `requests`, a server that forks them."""
    start = _START.format(path=list(map(str, sys.path)), forks=requests is not None)
    with _interrupts_held():
        return subprocess.Popen(
            [sys.executable, "-c", start, *preload],
            stdin=requests.fileno() if requests else subprocess.PIPE,
            stdout=subprocess.DEVNULL if requests else subprocess.PIPE,
            env=os.environ | _WORKER_ENVIRONMENT,
        )


def _forks(workers: int) -> bool:
    return sys.platform == "linux" and workers > 1


_started_ahead: dict[tuple[str, ...], ForkServer] = {}


@contextmanager
def head_start(workers: int | None, preload: Sequence[str]) -> Iterator[None]:
    """The workers of a pool that may be needed in this block begin to load now."""
    key = tuple(preload)
    if not _forks(available_cores() if workers is None else workers):
        yield
        return
    ours = ForkServer(partial(_launch, preload))
    is_offered = _started_ahead.setdefault(key, ours) is ours
    try:
        yield
    finally:
        if unused := _started_ahead.pop(key, None) if is_offered else ours:
            unused.close()


class _Worker:
    def __init__(
        self, process: "subprocess.Popen[bytes] | ForkedProcess", inbox: "queue.SimpleQueue[Any]"
    ) -> None:
        self.calls: deque[tuple[int, bytes]] = deque()
        self.busy_since: float | None = None  # None until the process is ready
        self.timed_out = False
        self.process = process
        threading.Thread(target=self._listen, args=(inbox,), daemon=True).start()

    def _listen(self, inbox: "queue.SimpleQueue[Any]") -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            ready = receive(pipe)
            self.busy_since = time.monotonic() if ready else None
            while ready and (message := receive(pipe)) is not None:
                self.busy_since = time.monotonic()
                inbox.put((self, message))
        inbox.put((self, None))

    def submit(self, call: tuple[int, bytes]) -> None:
        assert self.process.stdin is not None
        if not self.calls and self.busy_since is not None:
            self.busy_since = time.monotonic()
        self.calls.append(call)
        with suppress(OSError):  # the listener reports a dead worker
            send(self.process.stdin, call[1])

    def died_idle(self) -> bool:
        return not self.calls and self.busy_since is not None and self.process.poll() is not None

    def stop(self) -> int:
        assert self.process.stdin is not None
        self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        return self.process.wait()


class WorkerPool:
    """Runs importable functions in single-threaded processes; `workers=0` runs them here.

    Processes start when there is work for them, or at `start()`, and import `preload` first.
    """

    def __init__(
        self,
        workers: int | None = None,
        *,
        timeout: float | None = None,
        preload: Sequence[str] = (),
    ) -> None:
        if workers is not None and workers < 0:
            raise UsageError(f"the number of workers cannot be negative: {workers}")
        self.size = available_cores() if workers is None else workers
        self._timeout = timeout
        self._preload = preload
        self._failed_starts = 0
        self._server: ForkServer | None = None
        self._workers: list[_Worker] = []
        self._inbox: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Start all workers now, so that they load while the caller does something else."""
        while len(self._workers) < self.size:
            self._add_worker()

    def close(self) -> None:
        if self._server and all(worker.busy_since is None for worker in self._workers):
            self._server.close()  # it may still be loading, and would keep us waiting
        for worker in self._workers:
            worker.process.kill()
        while self._workers:
            self._workers.pop().stop()
        if self._server:
            self._server.close()
        self._server = None

    def _add_worker(self) -> None:
        if not _forks(self.size):
            self._workers.append(_Worker(_launch(self._preload), self._inbox))
            return
        if self._server is None or not self._server.is_alive():
            if self._server:
                self._server.close()
            ahead = _started_ahead.pop(tuple(self._preload), None)
            self._server = ahead or ForkServer(partial(_launch, self._preload))
        self._workers.append(_Worker(self._server.fork(), self._inbox))

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result | Failure]]:
        """Each item with its result, in order. Only a bounded number are in flight."""
        if self.size == 0:
            yield from ((item, _call_here(function, item)) for item in items)
            return
        numbered = enumerate(items)
        waiting: deque[tuple[int, Item]] = deque()
        unsent: deque[tuple[int, bytes]] = deque()
        outcomes: dict[int, Any] = {}
        try:
            while True:
                self._hand_out(unsent)
                while len(waiting) < _AHEAD_PER_WORKER * self.size and not self._is_long(unsent):
                    if (entry := next(numbered, None)) is None:
                        break
                    waiting.append(entry)
                    unsent.append((entry[0], pickle.dumps((function, entry[1]))))
                    self._hand_out(unsent)
                if not waiting:
                    return
                if waiting[0][0] in outcomes:
                    number, item = waiting.popleft()
                    yield item, outcomes.pop(number)
                else:
                    self._collect(outcomes)
        finally:
            if waiting:
                self.close()

    def _is_long(self, unsent: deque[tuple[int, bytes]]) -> bool:
        return len(unsent) > _QUEUED_PER_WORKER * self.size

    def _hand_out(self, unsent: deque[tuple[int, bytes]]) -> None:
        """The last items wait for an idle worker, so that none is left behind a slow one."""
        while unsent:
            depth = _QUEUED_PER_WORKER if self._is_long(unsent) else 1
            is_staffed = len(self._workers) == self.size
            if is_staffed and all(len(worker.calls) >= depth for worker in self._workers):
                return
            self._submit(unsent.popleft())

    def _submit(self, call: tuple[int, bytes]) -> None:
        for worker in [worker for worker in self._workers if worker.died_idle()]:
            self._workers.remove(worker)
            worker.stop()
        if len(self._workers) < self.size and all(worker.calls for worker in self._workers):
            self._add_worker()
        min(self._workers, key=lambda worker: len(worker.calls)).submit(call)

    def _collect(self, outcomes: dict[int, Any]) -> None:
        """Wait for one event: a result, a death, or the moment to look for a hang."""
        if self._inbox.empty():
            self._kill_overdue()
        try:
            worker, message = self._inbox.get(timeout=0.25)
        except queue.Empty:
            return
        if worker not in self._workers:
            return
        if message is not None:
            self._failed_starts = 0
            result, error = pickle.loads(message)
            outcomes[worker.calls.popleft()[0]] = result if error is None else failure_of(error)
            return
        self._workers.remove(worker)
        status = worker.stop()
        was_orphaned = isinstance(worker.process, ForkedProcess) and worker.process.was_orphaned
        if worker.busy_since is None or was_orphaned:  # no item is to blame
            self._failed_starts += 1
            if status >= 0 or self._failed_starts > _RESTARTS_PER_WORKER * self.size:
                raise HashEngineError(f"a worker process could not start (exit status {status})")
        elif worker.calls:
            outcomes[worker.calls.popleft()[0]] = Failure(
                f"timed out: no result after {self._timeout:g} s (HASHENGINE_MAX_SECONDS)"
                if worker.timed_out
                else f"crashed: its worker process ended with status {status}"
            )
        for call in worker.calls:
            self._submit(call)

    def _kill_overdue(self) -> None:
        if self._timeout is None:
            return
        started_by = time.monotonic() - self._timeout
        for worker in self._workers:
            if worker.calls and worker.busy_since is not None and worker.busy_since < started_by:
                worker.timed_out = True
                worker.process.kill()


def _call_here(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except Exception as error:
        return failure_of(error)
