"""Moves long kernels off the event loop. What runs in a thread touches arrays only, never the context."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from whilom.storage import tasks

T = TypeVar("T")

LOOP_ROWS = 140_000  # a few passes over this many values take the loop a millisecond or two
JOB_ROWS = 8192  # a shorter job is over before a thread could take it
MOST_THREADS = min(os.cpu_count() or 1, 4)


def heavy(rows: int, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function that makes a few passes over so many rows."""
    if rows <= LOOP_ROWS:
        return function(*arguments)
    result = tasks.offload(function, *arguments)
    tasks.pause()
    return result


class Job(NamedTuple, Generic[T]):
    rows: int
    work: Callable[[], T]


def _outcome(work: Callable[[], T]) -> Callable[[], T]:
    """Run `work` in a thread. A failure is kept for the reader, who may have gone."""
    try:
        result = tasks.offload(work)
    except Exception as error:
        failure = error

        def fail() -> T:
            raise failure

        return fail
    return lambda: result


def in_parallel(jobs: Iterable[Job[T]]) -> Iterator[T]:
    """The results of the jobs in order, with the next few under way while one is read."""
    running: deque[tasks.Task] = deque()
    for rows, work in jobs:
        if tasks.current() is None or (rows < JOB_ROWS and not running):
            yield work()
            continue
        running.append(tasks.spawn(_outcome, work))
        tasks.yield_now()
        if len(running) >= MOST_THREADS:
            yield running.popleft().join()()
    while running:
        yield running.popleft().join()()
