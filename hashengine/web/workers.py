"""Decoding in worker processes: a huge or broken picture can cost its request, not the server."""

import asyncio
from collections.abc import Callable
from operator import call
from typing import TypeVar

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from hashengine.collection.search.batches import SEARCH_MODULE
from hashengine.errors import PictureError
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, WorkerPool, available_cores

_Result = TypeVar("_Result")
_MAX_DEFAULT_WORKERS = 4
_UPLOADS_PER_WORKER = 4  # bounds the disk that waiting uploads take
_OVER_A_LIMIT = ("too many pixels", "file too large")


class Workers:
    """A fixed number of processes, so memory does not follow the number of clients."""

    def __init__(self, count: int | None) -> None:
        self.count = count or min(available_cores(), _MAX_DEFAULT_WORKERS)
        self.upload_slots = asyncio.Semaphore(_UPLOADS_PER_WORKER * self.count)
        # A pool serves one caller at a time, so each process is a pool of its own.
        self._pools = [
            WorkerPool(1, timeout=Limits().max_seconds, preload=[SEARCH_MODULE])
            for _ in range(self.count)
        ]
        self._idle: asyncio.LifoQueue[WorkerPool] = asyncio.LifoQueue()
        for pool in self._pools:
            self._idle.put_nowait(pool)
        self._pools[-1].start()  # the others start when requests first overlap

    def close(self) -> None:
        for pool in self._pools:
            pool.close()

    async def run(self, request: Request, task: Callable[[], _Result]) -> _Result:
        pool = await self._idle.get()
        try:
            # Paging quickly through groups abandons most pictures before their turn.
            if await request.is_disconnected():
                raise ClientDisconnect
            outcome = await run_in_threadpool(_run_on, pool, task)
        finally:
            self._idle.put_nowait(pool)
        if isinstance(outcome, Failure):
            raise _error_of(outcome)
        return outcome


def _run_on(pool: WorkerPool, task: Callable[[], _Result]) -> _Result | Failure:
    [(_, outcome)] = pool.map(call, [task])
    return outcome


def _error_of(failure: Failure) -> Exception:
    if failure.error is None or isinstance(failure.error, PictureError | MemoryError):
        too_large = failure.reason.startswith(_OVER_A_LIMIT)
        return HTTPException(413 if too_large else 422, failure.reason)
    return failure.error
