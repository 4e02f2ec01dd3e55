import threading

import numpy as np
import pytest

from landlore.core.errors import Cancelled
from landlore.core.progress import Listener, Progress
from landlore.core.runtime import diskcache
from landlore.core.runtime.parallel import parallel_map, thread_count, use_threads


def test_items_run_side_by_side_and_come_back_in_order():
    both = threading.Barrier(2, timeout=30)

    def work(item):
        both.wait()
        return item, thread_count()

    with use_threads(2):
        assert list(parallel_map(work, range(8))) == [(item, 1) for item in range(8)]


def test_only_a_few_items_are_taken_ahead_and_cancel_stops_that():
    items, listener = iter(range(1000)), Listener()
    with use_threads(2):
        results = parallel_map(abs, items, Progress(listener), count=1000)
        assert next(results) == 0
        listener.cancelled = lambda: True
        with pytest.raises(Cancelled):
            next(results)
    assert next(items) < 10


def test_arrays_beyond_the_memory_budget_wait_in_files_that_go_with_them(monkeypatch, tmp_path):
    monkeypatch.setattr(diskcache, "MEMORY_BYTES", 100)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    arrays = diskcache.DiskCache()
    for key in (0, 1, 2, 2):
        arrays[key] = np.arange(10.0) + key
        assert arrays.in_memory == (key == 0)
    assert [arrays[key][-1] for key in range(3)] == [9, 10, 11]
    assert len(list(tmp_path.glob("*/*.npy"))) == 3
    del arrays
    assert not list(tmp_path.iterdir())
