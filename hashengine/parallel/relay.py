"""Questions and answers on their way through a Dask scheduler, so that no port has to be opened."""

import pickle
import threading
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from hashengine.errors import HashEngineError
from hashengine.parallel.asking import Question
from hashengine.parallel.pool import failure_of

_ANSWERING_THREADS = 4  # each spends most of its time waiting for the scheduler
_POLL_SECONDS = 1


class Answerer:
    """The caller's end. Questions put on the queue `name` go to the methods of `home`."""

    def __init__(self, client: Any, home: object) -> None:
        from distributed import Queue

        self._client, self._home = client, home
        self._questions = Queue(client=client)
        self.name: str = self._questions.name
        self._replies: dict[str, Any] = {}
        self._lock = threading.Lock()
        self._closing = False
        self._threads = [
            threading.Thread(target=self._serve, daemon=True) for _ in range(_ANSWERING_THREADS)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closing = True
        if self._client.status != "running":
            return
        with suppress(OSError, CancelledError):
            for _ in self._threads:
                self._questions.put(None)
            for thread in self._threads:
                thread.join(_POLL_SECONDS)
            for queue in (self._questions, *self._replies.values()):
                queue.close()

    def _serve(self) -> None:
        with suppress(Exception):  # the scheduler is lost, which the pool reports
            while not self._closing and (message := self._questions.get()) is not None:
                sender, serial, question = pickle.loads(message)
                self._replies_to(sender).put(pickle.dumps((serial, self._answer(question))))

    def _replies_to(self, sender: str) -> Any:
        from distributed import Queue

        with self._lock:
            if sender not in self._replies:
                self._replies[sender] = Queue(sender, client=self._client)
            return self._replies[sender]

    def _answer(self, question: Question) -> Any:
        try:
            return getattr(self._home, question.method)(*question.arguments)
        except Exception as error:
            return HashEngineError(failure_of(error).reason)


class Asker:
    """The end in one thread of a Dask worker."""

    def __init__(self, name: str) -> None:
        from distributed import Queue, get_client

        self.name = name
        self._questions = Queue(name, client=get_client())
        self._replies = Queue(f"{name}-{uuid.uuid4().hex}", client=get_client())
        self._serial = 0

    def close(self) -> None:
        self._questions.close()
        self._replies.close()

    def ask(self, question: Question) -> Any:
        """Raises `CancelledError` once nobody wants the running task any more."""
        from distributed import get_worker

        self._serial += 1
        self._questions.put(pickle.dumps((self._replies.name, self._serial, question)))
        worker = get_worker()
        while worker.state.tasks[worker.get_current_task()].state != "cancelled":
            with suppress(TimeoutError):
                serial, answer = pickle.loads(self._replies.get(timeout=_POLL_SECONDS))
                if serial == self._serial:
                    return answer
        raise CancelledError
