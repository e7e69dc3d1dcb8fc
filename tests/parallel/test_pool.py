import itertools
import os
import signal

import pytest

from hashengine.errors import HashEngineError, PictureError, UsageError
from hashengine.parallel.pool import Failure, WorkerPool

CRASH = "__import__('os').kill(__import__('os').getpid(), 9)"
HANG = "__import__('re').match('(a*)*b', 'a' * 99)"  # in C, holding the interpreter lock


def outcomes(pool, function, items):
    with pool:
        return [outcome for _, outcome in pool.map(function, items)]


@pytest.mark.parametrize("workers", [0, 2])
def test_results_keep_their_order_and_an_error_costs_one_item(workers):
    results = outcomes(WorkerPool(workers), int, [*map(str, range(300)), "x", "7"])
    assert results[:300] + results[301:] == [*range(300), 7]
    assert isinstance(results[300].error, ValueError)


def test_a_crash_or_a_hang_costs_one_item():
    items = ["1", CRASH, "2", "3", HANG, "4", CRASH, "print('noise') or 5"]
    results = outcomes(WorkerPool(2, timeout=2), eval, items)
    told = [r.reason.partition(":")[0] if isinstance(r, Failure) else r for r in results]
    assert told == [1, "crashed", 2, 3, "timed out", 4, "crashed", 5]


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


def test_a_worker_that_cannot_start_fails_the_run():
    with pytest.raises(HashEngineError, match="could not start"):
        outcomes(WorkerPool(1, preload=["no_such_module"]), abs, [1])


def test_a_worker_killed_while_starting_blames_no_item(tmp_path, monkeypatch):
    flag = tmp_path / "once"
    flag.touch()
    source = f"import os\nif os.path.exists({str(flag)!r}): os.remove({str(flag)!r}); {CRASH}"
    (tmp_path / "fragile.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert outcomes(WorkerPool(1, preload=["fragile"]), abs, [-1, -2]) == [1, 2]


def test_a_worker_that_died_idle_blames_no_item():
    with WorkerPool(1) as pool:
        [(_, process_id)] = pool.map(eval, ["__import__('os').getpid()"])
        os.kill(process_id, signal.SIGKILL)
        os.waitid(os.P_PID, process_id, os.WEXITED | os.WNOWAIT)
        assert list(pool.map(abs, [-1])) == [(-1, 1)]


def test_closing_ends_busy_workers():
    with WorkerPool(1) as pool:
        results = pool.map(eval, ["__import__('os').getpid()", HANG])
        _, process_id = next(results)
    with pytest.raises(ProcessLookupError):
        os.kill(process_id, 0)


def test_a_negative_size_is_wrong_usage():
    with pytest.raises(UsageError):
        WorkerPool(-1)
