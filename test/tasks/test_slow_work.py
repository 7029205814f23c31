"""Fitting a path to an arm, and modelling what it holds, leave the tick. The arm holds for them."""

import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context

import numpy as np
import pytest

from test.tasks.cell import Cell, Desk, executing, taking
from test.taught import synthetic_skill

arm = pytest.importorskip("nskmp_ros.control.bodies.arm")

FITTING = "fitting the path to where the robot is"
LOADING = "adding what the gripper holds to the robot's model"


def handover(submit):
    return Cell("arm", synthetic_skill("offers", True), taking, submit)


def execution(submit):
    return Cell("arm", synthetic_skill("pouring"), executing, submit)


@pytest.fixture
def slow_calls(monkeypatch):
    """The name and the thread of each call of the two slow functions."""
    calls = []
    joints_from = arm.joints_from
    holding = arm.Robot.holding

    def fitting(*arguments):
        calls.append(("joints_from", threading.current_thread()))
        return joints_from(*arguments)

    def loading(robot, shape):
        other = holding(robot, shape)
        if other is not robot:  # To empty an empty gripper builds nothing.
            calls.append(("holding", threading.current_thread()))
        return other

    monkeypatch.setattr(arm, "joints_from", fitting)
    monkeypatch.setattr(arm.Robot, "holding", loading)
    return calls


def until_pending(cell, desk):
    while not desk.pending:
        assert cell.tick().time < 10
    return desk.pending[0]


@pytest.mark.parametrize(
    ("make", "calls", "details"),
    [
        (handover, ["joints_from", "holding"], [FITTING, LOADING, FITTING]),
        (execution, ["joints_from"], [FITTING]),
    ],
)
def test_no_tick_does_it_and_the_arm_stands_until_it_is_done(make, calls, details, slow_calls):
    desk = Desk()
    cell = make(desk)
    done = []
    waited_for = []
    while not cell.is_done:
        assert cell.tick().time < 15
        if desk.pending:
            waiting = [cell.tick() for _ in range(40)][-20:]
            assert {(each.state, each.reason) for each in waiting} == {("holding", "planning")}
            assert not np.ptp([each.joints for each in waiting], axis=0).any()
            waited_for.append(waiting[-1].detail)
        assert not slow_calls
        desk.work()
        done += [name for name, _ in slow_calls]
        slow_calls.clear()
    assert done == calls and waited_for == details
    assert cell.follower.execution.finished


def test_an_arm_does_not_set_off_before_its_path_is_fitted():
    cell = execution(Desk())
    start = cell.measured
    for _ in range(50):
        command = cell.tick()
        assert (command.joints == start).all() and command.reason == "planning"
    assert cell.follower.execution.progress == 0.0


def raising(future):
    future.set_exception(OSError("the worker has died"))


def cancelling(future):
    future.cancel()


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("jobs_before", [0, 1, 2], ids=["way out", "load", "way back"])
@pytest.mark.parametrize(
    ("fail", "cause"), [(raising, "the worker has died"), (cancelling, "it was cancelled")]
)
def test_a_lost_job_is_a_hold_that_names_the_cause_until_it_is_tried_again(
    jobs_before, fail, cause
):
    desk = Desk()
    cell = handover(desk)
    for _ in range(jobs_before):
        until_pending(cell, desk)
        desk.work()
    fail(until_pending(cell, desk))
    failed_at = cell.time
    held = [cell.tick() for _ in range(40)][-20:]
    assert {(each.state, each.reason) for each in held} == {("holding", "planning")}
    assert cause in held[-1].detail and not cell.is_done
    assert not np.ptp([each.joints for each in held], axis=0).any()

    until_pending(cell, desk)
    assert cell.time - failed_at == pytest.approx(1.0, abs=0.03)
    for _ in range(60):
        desk.work()
        command = cell.tick()
    assert np.linalg.norm(command.position - held[-1].position) > 0.02


def take_with(pool):
    """Take something, with the clock stopped while the `pool` works. Return its number of jobs."""
    futures = []

    def submit(job):
        futures.append(pool.submit(job))
        return futures[-1]

    cell = handover(submit)
    home = cell.tick().position
    while not cell.is_done:
        assert not wait(futures, timeout=300).not_done
        command = cell.tick()
        assert command.time < 10, command
    assert cell.handover.result.code == "SUCCESS"
    assert np.linalg.norm(command.position - home) < 0.002
    assert "held object" in cell.follower.robot.link_names
    return len(futures)


def test_a_thread_can_do_it(slow_calls):
    with ThreadPoolExecutor(1) as pool:
        assert take_with(pool) == 3
    assert [name for name, _ in slow_calls] == ["joints_from", "holding"]
    assert threading.current_thread() not in [thread for _, thread in slow_calls]


@pytest.mark.slow
def test_a_process_can_do_it(slow_calls):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert take_with(pool) == 3
    assert not slow_calls
