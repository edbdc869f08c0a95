"""Cooperative tasks: blocking-style code in greenlets, on one asyncio loop.

A task runs until it waits, so the code between two waits needs no latch. The only places
where another task can run are `Waiter.wait`, `pause`, `sleep`, `offload` and what calls them.

Outside a task (tests, the offline check) `offload` calls its function directly and `pause`
does nothing. With no running loop, `spawn` runs its function to the end at once.
"""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from time import monotonic
from typing import Any, Generic, TypeVar

from greenlet import getcurrent, greenlet

T = TypeVar("T")

TIME_SLICE_SECONDS = 0.002
MAX_THREADS = 16

_logger = logging.getLogger("whilom.storage")
_slice_end = 0.0


class Task(greenlet):
    """A function running in its own greenlet. `await task` or `task.join()` gives its result."""

    def __init__(self, function: Callable[[], Any], loop: asyncio.AbstractEventLoop | None) -> None:
        caller = getcurrent()
        super().__init__(parent=caller.parent if type(caller) is Task else caller)
        self.loop = loop
        self.done = False
        self._function = function
        self._result: Any = None
        self._error: BaseException | None = None
        self._callbacks: list[Callable[[], object]] = []
        self._interruption: BaseException | None = None
        self._waiter: Waiter[Any] | None = None
        self._shields = 0

    def interrupt(self, error: BaseException) -> None:
        """Raise `error` in the task: now if it is in an interruptible wait, else at its next pause.

        A commit and an offloaded call run to their end first. The first pending interrupt wins.
        """
        global _slice_end
        if self.done or self._interruption is not None:
            return
        self._interruption = error
        if self is getcurrent():
            _slice_end = 0.0
        elif self._waiter is not None and not self._shields:
            self._waiter.schedule()

    def clear_interrupt(self) -> BaseException | None:
        """Take back an interrupt that has not been raised yet, and return it."""
        error, self._interruption = self._interruption, None
        return error

    def result(self) -> Any:
        """Return what the finished function returned, or raise what it raised."""
        if self._error is not None:
            raise self._error
        return self._result

    def join(self) -> Any:
        """Wait, from another task, for the result."""
        if not self.done:
            waiter: Waiter[None] = Waiter()
            self._callbacks.append(waiter.wake)
            waiter.wait()
        return self.result()

    def __await__(self) -> Generator[Any, None, Any]:
        if not self.done:
            finished = asyncio.Event()
            self._callbacks.append(finished.set)
            yield from finished.wait().__await__()
        return self.result()

    def run(self) -> None:
        try:
            self._result = self._function()
        except Exception as error:
            self._error = error
            if not self._callbacks and self.loop is not None:
                _logger.error("a task that nobody waits for failed", exc_info=error)
        except BaseException as error:
            self._error = error
            if isinstance(error, KeyboardInterrupt | SystemExit):
                raise
        finally:
            self.done = True
        for callback in self._callbacks:
            callback()

    def _resume(self) -> None:
        global _slice_end
        _slice_end = monotonic() + TIME_SLICE_SECONDS if self._interruption is None else 0.0
        self.switch()

    def _suspend(self) -> None:
        assert self.parent is not None
        self.parent.switch()

    def _raise_interrupt(self) -> None:
        if self._interruption is not None and not self._shields:
            error, self._interruption = self._interruption, None
            raise error


class Waiter(Generic[T]):
    """A one-shot signal that one task waits for. It may be woken before the wait begins."""

    __slots__ = ("_error", "_scheduled", "_task", "_value", "woken")

    def __init__(self) -> None:
        self.woken = False
        self._value: Any = None
        self._error: BaseException | None = None
        self._task: Task | None = None
        self._scheduled = False

    def wait(self, *, interruptible: bool = True) -> T:
        """Suspend until woken; return the value given to `wake`, or raise the error given to `fail`."""
        if not self.woken:
            task = getcurrent()
            if type(task) is not Task:
                raise RuntimeError("cannot wait outside a task")
            while not self.woken:
                if interruptible:
                    if task._interruption is not None:
                        task._raise_interrupt()
                    task._waiter = self
                self._task = task
                try:
                    task._suspend()
                finally:
                    self._task = task._waiter = None
        if self._error is not None:
            raise self._error
        value: T = self._value
        return value

    def wake(self, value: T | None = None) -> None:
        """Let the waiting task go on at the loop's next turn. Later calls do nothing."""
        if not self.woken:
            self.woken = True
            self._value = value
            self.schedule()

    def wake_now(self, value: T | None = None) -> None:
        """As `wake`, but from a loop callback it runs the task at once, which saves a turn of the loop."""
        task = self._task
        if task is None or self.woken or getcurrent() is not task.parent:
            self.wake(value)
        else:
            self.woken = True
            self._value = value
            task._resume()

    def fail(self, error: BaseException) -> None:
        """Wake the task by raising `error` from its wait."""
        if not self.woken:
            self._error = error
            self.wake()

    def schedule(self) -> None:
        """Have the waiting task look again at its signal and its interrupts."""
        if self._task is not None and not self._scheduled:
            assert self._task.loop is not None
            self._scheduled = True
            self._task.loop.call_soon(self._deliver)

    def _deliver(self) -> None:
        self._scheduled = False
        if self._task is not None:
            self._task._resume()


class Mutex:
    """Lets one task at a time through a `with` block that waits inside, in order of arrival."""

    def __init__(self) -> None:
        self.locked = False
        self._queue: deque[Waiter[None]] = deque()

    def __enter__(self) -> None:
        if self.locked:
            waiter: Waiter[None] = Waiter()
            self._queue.append(waiter)
            try:
                waiter.wait()
            except BaseException:
                self._queue.remove(waiter)
                raise
        self.locked = True

    def __exit__(self, *_: object) -> None:
        if self._queue:
            self._queue.popleft().wake()
        else:
            self.locked = False


def running_loop() -> asyncio.AbstractEventLoop | None:
    """Return this thread's running loop, if it has one."""
    task = getcurrent()
    if type(task) is Task:
        return task.loop
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def current() -> Task | None:
    """Return the running task, or None outside one."""
    task = getcurrent()
    return task if type(task) is Task else None


def spawn(function: Callable[..., Any], *arguments: Any) -> Task:
    """Start `function(*arguments)` as a task at the loop's next turn."""
    loop = running_loop()
    task = Task(lambda: function(*arguments), loop)
    if loop is None:
        task.run()
    else:
        loop.call_soon(task._resume)
    return task


async def run(function: Callable[..., T], *arguments: Any) -> T:
    """From a coroutine: run `function(*arguments)` as a task and return its result."""
    result: T = await spawn(function, *arguments)
    return result


def pause() -> None:
    """Give other tasks a turn if this one's time slice is spent, and raise a pending interrupt."""
    if monotonic() >= _slice_end:
        yield_now()


def yield_now() -> None:
    """Give other tasks a turn, and raise a pending interrupt."""
    task = getcurrent()
    if type(task) is Task:
        assert task.loop is not None
        task._raise_interrupt()
        task.loop.call_soon(task._resume)
        task._suspend()
        task._raise_interrupt()


def sleep(seconds: float) -> None:
    """Wait, interruptibly."""
    task = current()
    if task is None or task.loop is None:
        time.sleep(seconds)
        return
    waiter: Waiter[None] = Waiter()
    timer = task.loop.call_later(seconds, waiter.wake)
    try:
        waiter.wait()
    finally:
        timer.cancel()


def wait(awaitable: Awaitable[T]) -> T:
    """From a task: wait for a coroutine or future. An interrupt cancels it."""
    future = asyncio.ensure_future(awaitable)
    waiter: Waiter[None] = Waiter()
    future.add_done_callback(lambda _: waiter.wake())
    try:
        waiter.wait()
    finally:
        future.cancel()
    return future.result()


@contextmanager
def shielded() -> Iterator[None]:
    """Hold back interrupts until the block ends; they are raised at the next pause after it."""
    global _slice_end
    task = current()
    if task is None:
        yield
        return
    task._shields += 1
    try:
        yield
    finally:
        task._shields -= 1
        if task._interruption is not None:
            _slice_end = 0.0


class _ThreadPool:
    """Threads started on demand, so that an fsync does not queue behind long kernels.

    It stands in for `loop.run_in_executor`, whose two futures double the cost of a commit's hand-over.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._threads = 0
        self.busy = 0

    def submit(self, job: Callable[[], None]) -> None:
        if self._threads < min(self.busy, MAX_THREADS):
            self._threads += 1
            threading.Thread(target=self._work, name="whilom-worker", daemon=True).start()
        self._jobs.put(job)

    def _work(self) -> None:
        while True:
            self._jobs.get()()


thread_pool = _ThreadPool()


def offload(function: Callable[..., T], *arguments: Any) -> T:
    """Call `function(*arguments)` in a thread while other tasks run. It must not touch the store."""
    task = getcurrent()
    if type(task) is not Task:
        return function(*arguments)
    loop = task.loop
    assert loop is not None
    waiter: Waiter[T] = Waiter()

    def job() -> None:
        try:
            deliver = partial(waiter.wake_now, function(*arguments))
        except BaseException as error:
            deliver = partial(waiter.fail, error)
        with suppress(RuntimeError):  # the loop has closed, and its tasks with it
            loop.call_soon_threadsafe(deliver)

    thread_pool.busy += 1
    try:
        thread_pool.submit(job)
        return waiter.wait(interruptible=False)
    finally:
        thread_pool.busy -= 1
