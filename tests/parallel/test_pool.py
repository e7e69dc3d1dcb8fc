import itertools
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from hashengine.errors import HashEngineError, PictureError, UsageError
from hashengine.parallel.pool import Failure, WorkerPool, head_start

CRASH = "__import__('os').kill(__import__('os').getpid(), 9)"
HANG = "__import__('re').match('(a*)*b', 'a' * 99)"  # in C, holding the interpreter lock
OWN_ID = "__import__('os').getpid()"
only_with_forks = pytest.mark.skipif(sys.platform != "linux", reason="workers fork on Linux")


@pytest.fixture(params=[1, 2], ids=["started", "forked"])
def size(request):
    return request.param


def wait_until_dead(process_id):
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(process_id)
        while process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def outcomes(pool, function, items):
    with pool:
        return [outcome for _, outcome in pool.map(function, items)]


@pytest.mark.parametrize("workers", [0, 2])
def test_results_keep_their_order_and_an_error_costs_one_item(workers):
    results = outcomes(WorkerPool(workers), int, [*map(str, range(300)), "x", "7"])
    assert results[:300] + results[301:] == [*range(300), 7]
    assert isinstance(results[300].error, ValueError)


def test_a_crash_or_a_hang_costs_one_item(size):
    items = ["1", CRASH, "2", "3", HANG, "4", CRASH, "print('noise') or 5"]
    results = outcomes(WorkerPool(size, timeout=2), eval, items)
    told = [r.reason.partition(":")[0] if isinstance(r, Failure) else r for r in results]
    assert told == [1, "crashed", 2, 3, "timed out", 4, "crashed", 5]
    assert results[1].reason.endswith("status -9")


def test_a_default_socket_timeout_does_not_disturb_it():
    socket.setdefaulttimeout(0)
    try:
        crashed, result = outcomes(WorkerPool(2), eval, [CRASH, "1"])
    finally:
        socket.setdefaulttimeout(None)
    assert crashed.reason.startswith("crashed")
    assert result == 1


def test_our_own_errors_keep_their_type_and_reason():
    source = "from hashengine.errors import PictureError; raise PictureError('a.jpg', 'empty file')"
    [failure] = outcomes(WorkerPool(1), exec, [source])
    assert failure.reason == "empty file"
    assert isinstance(failure.error, PictureError)


def test_items_are_drawn_only_a_little_ahead_of_the_results():
    numbers = itertools.count()
    with WorkerPool(2) as pool:
        assert len(list(itertools.islice(pool.map(abs, numbers), 500))) == 500
    assert next(numbers) < 700


def test_no_last_item_waits_behind_a_slow_one(tmp_path):
    flag = tmp_path / "last"
    wait = f"import os, time\nwhile not os.path.exists({str(flag)!r}): time.sleep(0.01)"
    items = [wait, "1", "2", "3", f"open({str(flag)!r}, 'w').close()"]
    assert outcomes(WorkerPool(2, timeout=20), exec, items) == [None] * 5


@only_with_forks
def test_a_head_start_is_taken_by_its_pool_or_else_ended():
    before = set(psutil.Process().children())
    with head_start(2, ["json"]):
        [server] = set(psutil.Process().children()) - before
        parents = outcomes(WorkerPool(2, preload=["json"]), eval, ["__import__('os').getppid()"])
        assert parents == [server.pid]
    with head_start(2, ["json"]), head_start(2, ["json"]):
        assert len(set(psutil.Process().children()) - before) == 2
    assert set(psutil.Process().children()) == before


def test_a_worker_that_cannot_start_fails_the_run(size):
    with pytest.raises(HashEngineError, match="could not start"):
        outcomes(WorkerPool(size, preload=["no_such_module"]), abs, [1])


def test_a_worker_killed_while_starting_blames_no_item(size, tmp_path, monkeypatch):
    flag = tmp_path / "once"
    flag.touch()
    source = f"import os\nif os.path.exists({str(flag)!r}): os.remove({str(flag)!r}); {CRASH}"
    (tmp_path / "fragile.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert outcomes(WorkerPool(size, preload=["fragile"]), abs, [-1, -2]) == [1, 2]


def test_a_worker_that_died_idle_blames_no_item(size):
    with WorkerPool(size) as pool:
        [(_, process_id)] = pool.map(eval, [OWN_ID])
        os.kill(process_id, signal.SIGKILL)
        wait_until_dead(process_id)
        assert list(pool.map(abs, [-1])) == [(-1, 1)]


def test_closing_ends_busy_workers(size):
    before = set(psutil.Process().children(recursive=True))
    with WorkerPool(size) as pool:
        results = pool.map(eval, [OWN_ID, HANG, HANG])
        next(results)
        ours = set(psutil.Process().children(recursive=True)) - before
    assert len(ours) >= size
    assert not any(psutil.pid_exists(process.pid) for process in ours)


def test_closing_does_not_wait_for_workers_to_load(size, tmp_path, monkeypatch):
    (tmp_path / "endless.py").write_text(HANG)
    monkeypatch.syspath_prepend(tmp_path)
    before = set(psutil.Process().children())
    with WorkerPool(size, preload=["endless"]) as pool:
        pool.start()
        [process] = set(psutil.Process().children()) - before
    assert not process.is_running()


@only_with_forks
def test_the_death_of_the_fork_server_costs_no_item():
    items = ["__import__('os').getppid()", *["__import__('time').sleep(0.05) or 7"] * 20]
    with WorkerPool(2) as pool:
        results = pool.map(eval, items)
        _, server = next(results)
        assert server != os.getpid()
        os.kill(server, signal.SIGKILL)
        assert [outcome for _, outcome in results] == [7] * 20


@only_with_forks
def test_hung_workers_end_when_their_owner_is_killed(tmp_path):
    hang = f"__import__('os').mkdir('%s') or {HANG}"
    script = (
        "from hashengine.parallel.pool import WorkerPool\n"
        f"list(WorkerPool(2).map(eval, {[hang % name for name in 'ab']!r}))"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as owner:
        while len(list(tmp_path.iterdir())) < 2:
            assert owner.poll() is None
            time.sleep(0.01)
        descendants = psutil.Process(owner.pid).children(recursive=True)
        owner.kill()
    assert len(descendants) == 3
    for process in descendants:
        wait_until_dead(process.pid)


def test_a_negative_size_is_wrong_usage():
    with pytest.raises(UsageError):
        WorkerPool(-1)
