"""Workers forked from one process, so that their libraries load once and share memory. Linux only.

Each worker has a socket to that process. When the pool closes its side, or dies, the worker is
killed, and its exit status comes back.
"""

import os
import select
import signal
import socket
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import IO, NoReturn

_PR_SET_PDEATHSIG = 1
_SECONDS_TO_EXIT = 5  # a server that fails closes its sockets before it ends


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair(type=socket.SOCK_SEQPACKET)
    for end in pair:
        end.setblocking(True)  # whatever default timeout the host program has set
    return pair


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    reader, writer = os.pipe()
    return os.fdopen(reader, "rb"), os.fdopen(writer, "wb")


class ForkedProcess:
    """As much of `subprocess.Popen` as the pool needs."""

    def __init__(self, server: "subprocess.Popen[bytes]", requests: socket.socket) -> None:
        self._server = server
        self.was_orphaned = False  # it ended with the server, through no fault of its own
        with ExitStack() as sent, ExitStack() as kept:
            ours, theirs = _socket_pair()
            self._control, control = kept.enter_context(ours), sent.enter_context(theirs)
            reader, writer = _pipe()
            calls, self.stdin = sent.enter_context(reader), kept.enter_context(writer)
            reader, writer = _pipe()
            self.stdout, outcomes = kept.enter_context(reader), sent.enter_context(writer)
            with suppress(ConnectionError):  # if the server is gone, the pipes will say so
                ends = [calls.fileno(), outcomes.fileno(), control.fileno()]
                socket.send_fds(requests, [b"fork"], ends)
            kept.pop_all()

    def poll(self) -> int | None:
        """Not None once it has died. Only `wait` tells the status."""
        watcher = select.poll()
        watcher.register(self.stdin, select.POLLERR)
        return 0 if watcher.poll(0) else None

    def kill(self) -> None:
        with suppress(OSError):
            self._control.shutdown(socket.SHUT_WR)

    def wait(self) -> int:
        """Call once, after `kill`."""
        with self._control, suppress(OSError):
            if status := self._control.recv(16):
                return int(status)
        self.was_orphaned = True
        with suppress(subprocess.TimeoutExpired):
            return self._server.wait(_SECONDS_TO_EXIT)
        self._server.kill()
        return self._server.wait()


class ForkServer:
    """`launch` starts a process that runs `serve`, with the given socket as its input."""

    def __init__(self, launch: "Callable[[socket.socket], subprocess.Popen[bytes]]") -> None:
        self._requests, theirs = _socket_pair()
        with theirs:
            self._process = launch(theirs)

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def fork(self) -> ForkedProcess:
        """Returns at once, even if the server is still loading."""
        return ForkedProcess(self._process, self._requests)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._requests.close()


def serve(work: Callable[[int, int], NoReturn]) -> NoReturn:
    """Fork on each request. The child runs `work` on the descriptors of its calls and outcomes."""
    import ctypes

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it were ignored, statuses would be lost
    prctl, server = ctypes.CDLL(None).prctl, os.getpid()
    requests = socket.socket(fileno=0)
    children: dict[int, int] = {}  # process ids, by control socket
    watcher = select.poll()
    watcher.register(requests, select.POLLIN)
    while True:
        for ready, _ in watcher.poll():
            if ready in children:
                watcher.unregister(ready)
                _end(children.pop(ready), ready)
                continue
            if len(passed := socket.recv_fds(requests, 16, 3)[1]) < 3:
                for control, child in children.items():
                    _end(child, control)
                os._exit(0)
            calls, outcomes, control = passed
            if (child := os.fork()) == 0:
                # Nothing else could stop a hung worker once this process is gone.
                prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
                if os.getppid() != server:
                    os._exit(0)
                os.dup2(os.open(os.devnull, os.O_RDONLY), requests.fileno())
                for other in (control, *children):
                    os.close(other)
                os.set_inheritable(calls, False)
                os.set_inheritable(outcomes, False)
                work(calls, outcomes)
            os.close(calls)
            os.close(outcomes)
            children[control] = child
            watcher.register(control, select.POLLIN)


def _end(child: int, control: int) -> None:
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with suppress(OSError):
        os.write(control, b"%d" % status)
    os.close(control)
