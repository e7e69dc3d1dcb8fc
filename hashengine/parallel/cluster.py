"""The pool's interface on a Dask cluster."""

import logging
import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from hashengine import __version__
from hashengine.errors import HashEngineError, UsageError, import_extra
from hashengine.parallel.asking import Question, begin, resume
from hashengine.parallel.pool import Failure, Item, Result, WorkerPool
from hashengine.parallel.relay import Answerer, Asker

_IN_FLIGHT_PER_THREAD = 8
_POLL_SECONDS = 2
_ADDRESS = re.compile(r"((tcp|tls)://)?[^/\s]+:\d+")
_CLIENT_LOG = logging.getLogger("distributed.client")


def _is_fatal(record: logging.LogRecord) -> bool:
    """The client logs tracebacks for what we report in a sentence."""
    return record.levelno >= logging.CRITICAL


class ClusterPool:
    """Runs importable functions on the workers of a scheduler, a bounded number at a time.

    Dask reruns the work of a worker that dies. It cannot stop a hung task, and it blames a crash
    on all that a worker held, so each of its threads hands items to a process of our own.

    The functions may `ask` for what the methods of `home` return, which are called in threads here.
    """

    def __init__(
        self, address: str, *, timeout: float, preload: Sequence[str] = (), home: object = None
    ) -> None:
        self._address = address
        self._timeout = timeout
        self._preload = preload
        self._thread_count, self._counted_at = 0, -math.inf
        # Given anything else, Dask may start a cluster or probe the network for its own address.
        if not _ADDRESS.fullmatch(address):
            raise UsageError(f"a scheduler's address looks like tcp://HOST:PORT, not {address!r}")
        self._dask = import_extra("distributed", extra="dask", purpose="--scheduler")
        try:
            self._client = self._dask.Client(address, set_as_default=False, direct_to_workers=False)
        except (OSError, ValueError, TypeError) as error:
            raise HashEngineError(f"cannot reach the scheduler at {address}: {error}") from error
        _CLIENT_LOG.addFilter(_is_fatal)
        self._answerer = None if home is None else Answerer(self._client, home)

    def close(self) -> None:
        if self._answerer:
            self._answerer.close()
        self._client.close()
        _CLIENT_LOG.removeFilter(_is_fatal)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result | Failure]]:
        """Each item with its result, in order."""
        in_flight: deque[tuple[Item, Any]] = deque()
        setting = (self._timeout, tuple(self._preload), self._answerer and self._answerer.name)
        try:
            for item in items:
                while len(in_flight) >= _IN_FLIGHT_PER_THREAD * max(1, self._threads()):
                    yield self._oldest(in_flight)
                call = _Call(function, item, *setting, __version__)
                in_flight.append((item, self._client.submit(_run, call, pure=False)))
            while in_flight:
                yield self._oldest(in_flight)
        except (OSError, CancelledError, self._dask.client.ClosedClientError) as error:
            raise HashEngineError(f"lost the scheduler at {self._address}") from error

    def _threads(self) -> int:
        """How many tasks the cluster can run at once. Workers may come and go."""
        if time.monotonic() - self._counted_at > _POLL_SECONDS:
            self._thread_count = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._thread_count

    def _oldest(self, in_flight: deque[tuple[Item, Any]]) -> tuple[Item, Any]:
        item, future = in_flight.popleft()
        had_workers_at = time.monotonic()
        while True:
            try:
                error = future.exception(timeout=_POLL_SECONDS)
                if error is None:
                    return item, future.result()
                break
            except TimeoutError:
                if self._threads():
                    had_workers_at = time.monotonic()
                elif time.monotonic() - had_workers_at > self._timeout:
                    raise HashEngineError(
                        f"the scheduler at {self._address} has had no workers for"
                        f" {self._timeout:g} s (HASHENGINE_MAX_SECONDS)"
                    ) from None
        if isinstance(error, self._dask.KilledWorker):
            return item, Failure("crashed: every cluster worker that held it died")
        if isinstance(error, CancelledError):
            raise error
        raise HashEngineError(f"a worker of {self._address} cannot run hashengine: {error}")


class _Call:
    """One argument that Dask passes on whole. It would look inside a tuple or a dataclass."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts


def _run(call: _Call) -> Any:
    *parts, version = call.parts
    if version != __version__:
        raise HashEngineError(f"it has version {__version__}, not {version}")
    return _of_this_thread.run(*parts)


class _DaskThread(threading.local):
    """Its worker process and its line to the caller, both kept from one task to the next."""

    _pool = WorkerPool(0)
    _setting: tuple[object, ...] = ()
    _asker: Asker | None = None

    def run(
        self,
        function: Callable[[Any], Any],
        item: Any,
        timeout: float,
        preload: Sequence[str],
        questions: str | None,
    ) -> Any:
        if self._setting != (setting := (timeout, *preload)):
            self._pool.close()
            self._pool, self._setting = WorkerPool(1, timeout=timeout, preload=preload), setting
        if questions is None:
            return self._call(function, item)
        if self._asker is None or self._asker.name != questions:
            if self._asker:
                self._asker.close()
            self._asker = Asker(questions)
        outcome = self._call(partial(begin, function), item)
        try:
            while isinstance(outcome, Question):
                outcome = self._call(resume, self._asker.ask(outcome))
        except BaseException:
            self._pool.close()  # its process still waits for the answer
            raise
        return outcome

    def _call(self, function: Callable[[Any], Any], item: Any) -> Any:
        [(_, outcome)] = self._pool.map(function, [item])
        return outcome


_of_this_thread = _DaskThread()
