"""The one way to map work over blocks, chains or realisations."""

from __future__ import annotations

import functools
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from typing import Callable, TypeVar

from ..progress import QUIET, Progress
from .blas import serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_cluster: ContextVar[tuple[Executor, int] | None] = ContextVar("cluster", default=None)


def thread_count() -> int:
    """Return how many threads work started from here may use."""
    if hasattr(os, "sched_getaffinity"):
        return _threads.get() or len(os.sched_getaffinity(0))
    return _threads.get() or os.cpu_count() or 1


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Within this block, use `count` threads; None means all cores."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


@contextmanager
def use_executor(executor: Executor, workers: int) -> Iterator[None]:
    """Within this block, send portable work to `executor`, which runs `workers` tasks at once."""
    token = _cluster.set((executor, workers))
    try:
        yield
    finally:
        _cluster.reset(token)


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    progress: Progress = QUIET,
    *,
    count: int | None = None,
    portable: bool = False,
    at_once: int | None = None,
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order, computing a few ahead in parallel.

    `items` is consumed lazily in the calling thread, so it may read files, and only a few items
    are in memory at once; `count` is their number where they have no length. A map inside a
    mapped function runs serially. `portable` promises that the function and items can be
    pickled and that only the return value matters, so that the work may go to a cluster.
    `at_once` limits the threads, for items that need much memory.
    """
    if isinstance(items, Sized):
        count = len(items)
    cluster = _cluster.get() if portable else None
    threads = min(thread_count(), at_once or thread_count())
    if cluster is not None:
        # A cluster ships each function object once; a new one ships the state as it is now.
        results = _in_order(*cluster, functools.partial(function), items, progress)
    elif threads == 1 or count == 1:
        results = (function(item) for item in items)
    else:
        results = _on_threads(threads, function, items, progress)
    try:
        for done, result in enumerate(results, 1):
            progress.update(done / count if count else 0.0)
            yield result
    finally:
        results.close()


def chunks(length: int, size: int) -> list[slice]:
    """Cut 0..length into slices of `size`. Never let `size` depend on the thread count."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def _on_threads(
    threads: int, function: Callable[[Item], Result], items: Iterable[Item], progress: Progress
) -> Generator[Result, None, None]:
    pool = ThreadPoolExecutor(threads, initializer=_start_thread, initargs=(copy_context(),))
    with serial_blas(), pool:
        yield from _in_order(pool, threads, function, items, progress)


def _start_thread(settings: Context) -> None:
    """A new thread works under its caller's settings, but starts no parallel work of its own."""
    for variable, value in settings.items():
        variable.set(value)
    _threads.set(1)
    _cluster.set(None)


def _in_order(
    executor: Executor,
    workers: int,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    progress: Progress,
) -> Generator[Result, None, None]:
    pending: deque[Future[Result]] = deque()

    def oldest() -> Result:
        while not wait([pending[0]], timeout=0.2).done:
            progress.check()
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) > 2 * workers:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()
