"""Loaded by every process that a fault test starts, to make things go wrong on cue."""

import os
import signal
import socket
import sqlite3
import sys
import time

IS_WORKER = "hashengine.parallel.worker" in " ".join(sys.orig_argv)
LOG = os.environ["FAULT_LOG"]


def log(line):
    with open(LOG, "a") as file:
        print(line, file=file)


def on_opening(path):
    """A photo's name says what happens to the worker that opens it."""
    name = os.path.basename(path)
    log(f"opened {name}")
    if "crash" in name:
        os.kill(os.getpid(), signal.SIGKILL)
    if "hang" in name:
        time.sleep(600)
    if "vanish" in name:
        os.remove(path)
    while "gate" in name and not os.path.exists(f"{LOG}.open"):
        time.sleep(0.02)


def audit(event, arguments):
    host = "127.0.0.1"
    if event == "open" and IS_WORKER and str(arguments[0]).endswith((".jpg", ".txt")):
        on_opening(arguments[0])
    elif event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = host if arguments[0].family == socket.AF_UNIX else arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    if host != "127.0.0.1":  # refused before anything is sent or bound
        log(f"outside {event} {host}")
        raise RuntimeError(f"a test may only use 127.0.0.1, not {host!r}")


def dying_at(statement, connect=sqlite3.connect):
    """SIGKILL the process as SQLite starts the first statement with this beginning."""

    def trace(sql):
        if sql.strip().startswith(statement):
            os.kill(os.getpid(), signal.SIGKILL)

    def traced_connect(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(trace)
        return connection

    return traced_connect


socket.has_ipv6 = False  # or urllib3, as it is imported, tries to bind to ::1
sys.addaudithook(audit)
if "FAULT_KILL_AT" in os.environ:
    sqlite3.connect = dying_at(os.environ["FAULT_KILL_AT"])
