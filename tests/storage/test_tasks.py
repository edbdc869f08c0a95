"""Tasks, waits and interrupts."""

import asyncio
import threading

import pytest

from tests.storage.support import in_task, started
from whilom.storage import tasks


def spin():
    while True:
        tasks.pause()


def test_with_no_loop_everything_runs_in_place():
    assert tasks.spawn(tasks.offload, threading.get_ident).result() == threading.get_ident()
    with pytest.raises(RuntimeError, match="outside a task"):
        tasks.Waiter().wait()


@pytest.mark.parametrize("work", [spin, lambda: tasks.sleep(60), lambda: tasks.wait(asyncio.sleep(60))])
@in_task
def test_an_interrupt_ends_work_and_waits(work):
    task = started(work)
    task.interrupt(TimeoutError())
    with pytest.raises(TimeoutError):
        task.join()


@in_task
def test_an_interrupt_waits_for_an_offloaded_call_and_a_shield():
    gate, steps = threading.Event(), []

    def work():
        steps.append(tasks.offload(gate.wait))
        with tasks.shielded():
            tasks.sleep(0)
            steps.append("shielded")
        tasks.pause()
        steps.append("too far")

    task = started(work)
    task.interrupt(TimeoutError())
    gate.set()
    with pytest.raises(TimeoutError):
        task.join()
    assert steps == [True, "shielded"]


@in_task
def test_an_offloaded_call_raises_in_its_task():
    with pytest.raises(ValueError):
        tasks.offload(int, "x")


@in_task
def test_a_mutex_goes_in_order_and_passes_over_one_who_gave_up():
    mutex, order = tasks.Mutex(), []

    def enter(name):
        with mutex:
            order.append(name)

    with mutex:
        first, second, third = (started(enter, name) for name in "abc")
        second.interrupt(TimeoutError())
        with pytest.raises(TimeoutError):
            second.join()
    first.join()
    third.join()
    assert order == ["a", "c"] and not mutex.locked
