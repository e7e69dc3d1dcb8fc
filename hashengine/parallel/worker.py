"""The worker's side of the pool: pickled calls in on stdin, pickled outcomes out on stdout."""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import IO, NoReturn

from hashengine.parallel.forking import serve

_LENGTH_BYTES = 8


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None once the other side is gone."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES), "little")
    message = pipe.read(length)
    return message if length and len(message) == length else None


def _listen(calls: "queue.SimpleQueue[bytes]", pipe: IO[bytes]) -> None:
    while (message := receive(pipe)) is not None:
        calls.put(message)
    os._exit(0)  # the parent is done or dead, and the main thread may be stuck in a decoder


def _outcome(message: bytes) -> bytes:
    try:
        function, item = pickle.loads(message)
        return pickle.dumps((function(item), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(traceback.format_exc())
        try:
            pickle.loads(outcome := pickle.dumps((None, error)))
        except Exception:
            return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))
        return outcome


def _work(calls_descriptor: int, outcomes_descriptor: int) -> NoReturn:
    pipe, outcomes = os.fdopen(calls_descriptor, "rb"), os.fdopen(outcomes_descriptor, "wb")
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls, pipe), daemon=True).start()
    try:
        send(outcomes, b"ready")
        while True:
            send(outcomes, _outcome(calls.get()))
    except BrokenPipeError:
        os._exit(0)


def _take_input() -> int:
    """The pipe of calls, which stops being standard input.

    On Windows, a DLL that looks at standard input as it loads waits for as long as another thread
    is reading from it. Anywhere, a library that read from it would swallow our calls.
    """
    calls = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return calls


def main(*, forks: bool) -> NoReturn:
    """Import the modules that the arguments name. Then work, or fork workers on request."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    outcomes = os.dup(1)
    os.dup2(2, 1)  # whatever a library prints must not end up among the outcomes
    calls = None if forks else _take_input()
    gc.disable()  # imports make many objects and no garbage
    for module in sys.argv[1:]:
        __import__(module)
    gc.freeze()
    gc.enable()
    if calls is None:
        serve(_work)
    _work(calls, outcomes)
