"""Calls that ask their caller for what a worker on another machine cannot reach.

Such a call runs in a thread of the worker process. To the pool it is a row of short calls, each of
which ends with a question or with the result.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from hashengine.errors import HashEngineError


@dataclass(frozen=True, slots=True)
class Question:
    """For the method of this name, of the object that the caller gave the cluster."""

    method: str
    arguments: tuple[Any, ...]


_runner = ThreadPoolExecutor(1)
_stops: queue.SimpleQueue[Question | Future[Any]] = queue.SimpleQueue()
_answers: queue.SimpleQueue[Any] = queue.SimpleQueue()


def ask(method: str, *arguments: Any) -> Any:
    """Only for a call that `begin` started."""
    _stops.put(Question(method, arguments))
    if isinstance(answer := _answers.get(), HashEngineError):
        raise answer
    return answer


def begin(function: Callable[[Any], Any], item: Any) -> Any:
    """The first question of `function(item)`, or its result."""
    _runner.submit(function, item).add_done_callback(_stops.put)
    return _next_stop()


def resume(answer: Any) -> Any:
    """The next question, or the result."""
    _answers.put(answer)
    return _next_stop()


def _next_stop() -> Any:
    stop = _stops.get()
    return stop if isinstance(stop, Question) else stop.result()
