"""A follower that is pickled at any tick goes on with the same commands, bit for bit."""

import copyreg
import io
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest

from nskmp_ros import Plan, Sphere, learn
from nskmp_ros.control import Reason
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.teaching.synthetic import synthetic_pouring
from test.tasks.cell import SETTINGS, Cell, Desk, executing, taking
from test.taught import synthetic_skill

BODIES = ["tip", "arm"]


def bits(value):
    """Return what is equal only for two values that are the same in every bit."""
    if isinstance(value, Plan):  # The seconds that it took are the machine's.
        return bits((value.status, value.path, value.start, value.reason))
    if isinstance(value, (np.ndarray, float)):
        return np.shape(value), np.asarray(value).tobytes()
    if isinstance(value, tuple):
        return [bits(each) for each in value]
    if isinstance(value, dict):
        return {name: bits(each) for name, each in value.items()}
    return value


def outputs(cell, command):
    """Return every field of a `command`, and all else that a program would act on."""
    found = {field.name: getattr(command, field.name) for field in fields(command)}
    found["execution"] = cell.follower.execution
    found["gripper"] = cell.gripper.is_closed, cell.gripper.told
    found["handover"] = cell.handover and (cell.handover.stage, cell.handover.result)
    return bits(found)


def copied(cell):
    return pickle.loads(pickle.dumps(cell))


_shared = []


def shared(index):
    return _shared[index]


def copied_quickly(cell):
    """Return the same, but with the cell's own skill, null spaces and robot, which never change."""

    def by_index(value):
        _shared.append(value)
        return shared, (len(_shared) - 1,)

    _shared.clear()
    large = type(cell.follower.skill), NullSpace, type(cell.follower.body.robot)
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.dispatch_table = copyreg.dispatch_table | dict.fromkeys(large, by_index)
    pickler.dump(cell)
    return pickle.loads(stream.getvalue())


def beside_a_twin(cell, ticks):
    """Return a cell's commands, which a twin that is pickled before every tick must give too."""
    twin = cell
    commands = []
    while len(commands) < ticks and not cell.is_done:
        twin = copied_quickly(twin) if cell.ticks % 25 else copied(twin)
        commands.append(cell.tick())
        assert outputs(twin, twin.tick()) == outputs(cell, commands[-1]), cell.time
    return commands


def reasons(commands):
    return {command.reason.value for command in commands}


def among_obstacles(cell):
    """A noisy leader, a ball on the path that goes again, and one that crosses the path."""
    cell.show_leader(seconds=1.5, noise=0.002)
    path = cell.follower.skill.positions()
    still = Sphere(path[55] + (0.0, 0.0, -0.01), 0.03)
    crossing = Sphere(path[85] + (0.0, 0.0, -0.3), 0.02, velocity=(0.0, 0.0, 0.2))
    if cell.ticks == 10:
        cell.follower.see_obstacles(cell.time, [still])
    if cell.ticks == 50:
        cell.follower.see_obstacles(cell.time, [still, crossing])
    if cell.ticks == 130:
        cell.follower.see_obstacles(cell.time, [])


def interrupted(cell):
    """A pause, a person who comes too near and goes, and a leader that falls silent."""
    if cell.ticks < 110:
        cell.show_leader(seconds=1.5, noise=0.002)
    if cell.ticks == 25:
        cell.follower.hold(Reason.PAUSED)
    if cell.ticks == 45:
        cell.follower.resume()
    distance = 0.3 + 2.0 * abs(cell.time - 0.8)
    cell.follower.see_person(cell.time, [cell.follower.nominal[20] + (0.0, -distance, 0.0)])


def to_a_moving_goal(cell):
    executing(cell)
    if 20 <= cell.ticks < 60:
        goal = cell.follower.skill.positions()[-1, :3] + (0.0, 0.001 * cell.ticks, 0.0)
        cell.follower.see_goal(cell.time, goal + cell.random.normal(0.0, 0.001, 3))


@cache
def carrying_with_gripper():
    takes = []
    for take in synthetic_pouring():
        is_open = take.times > 0.7 * take.times[-1]
        columns = np.c_[take.outputs[:, :3], is_open]
        takes.append(replace(take, outputs=columns, output_names=("x", "y", "z", "gripper")))
    return learn(takes)


@pytest.mark.parametrize("body", BODIES)
def test_on_a_detour_after_a_noisy_leader(body):
    commands = beside_a_twin(Cell(body, synthetic_skill("handovers"), among_obstacles), 160)
    assert any(command.plan and command.plan.ok for command in commands)
    assert commands[-1].phase > 0.7


@pytest.mark.parametrize("body", BODIES)
def test_through_a_pause_a_person_and_a_silent_leader(body):
    commands = beside_a_twin(Cell(body, synthetic_skill("handovers"), interrupted), 140)
    assert reasons(commands) >= {"none", "paused", "person_near", "leader_stale"}


@pytest.mark.parametrize("body", BODIES)
def test_through_a_whole_handover_with_its_gripper(body):
    cell = Cell(body, synthetic_skill("offers", True), taking)
    beside_a_twin(cell, 1000)
    assert cell.is_done and cell.handover.result.code == "SUCCESS" and cell.gripper.is_closed


@pytest.mark.parametrize("body", BODIES)
def test_through_a_timed_skill_with_a_goal_and_a_gripper_column(body):
    cell = Cell(body, carrying_with_gripper(), to_a_moving_goal)
    commands = beside_a_twin(cell, 500)
    assert cell.is_done and commands[-1].position == pytest.approx([0.5, -0.19, 0.35], abs=0.01)
    openings = [command.extras["gripper"] for command in commands if command.extras]
    assert openings[0] < 0.1 and openings[-1] > 0.9


def assert_goes_on_alike(cell, copy, ticks, desk):
    for _ in range(ticks):
        desk.work()
        assert outputs(copy, copy.tick()) == outputs(cell, cell.tick()), cell.time


class OneLate(Desk):
    """Does each job before it returns, but for the one with this `number`."""

    def __init__(self, number):
        super().__init__()
        self.number = number

    def __call__(self, job):
        future = super().__call__(job)
        if len(self.jobs) != self.number:
            future.set_result(job())
        return future


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("job", [1, 2, 3], ids=["way out", "load", "way back"])
def test_a_copy_does_the_preparation_that_was_pending_by_itself(body, job):
    desk = OneLate(job)
    cell = Cell(body, synthetic_skill("offers", True), taking, desk)
    while not desk.pending:
        assert cell.tick().time < 10
    for _ in range(15):
        command = cell.tick()
    assert command.reason == "planning" and desk.pending
    assert_goes_on_alike(cell, copied(cell), 50, desk)
    assert np.linalg.norm(cell.tick().position - command.position) > 0.02


def test_a_copy_does_the_search_that_was_pending_by_itself():
    pytest.importorskip("optuna")
    desk = OneLate(2)
    settings = replace(SETTINGS, solver="tpe")
    cell = Cell("tip", carrying_with_gripper(), executing, desk, settings)
    cell.follower.see_obstacles(0.0, [Sphere(cell.follower.nominal[50], 0.02)])
    for _ in range(5):
        command = cell.tick()
    assert command.detail == "searching for a way round an obstacle" and desk.pending
    assert_goes_on_alike(cell, copied(cell), 50, desk)
    assert cell.follower.plan.ok and cell.tick().phase > 0.1


def rest_of(cell):
    found = []
    while not cell.is_done and cell.time < 10:
        found.append(outputs(cell, cell.tick()))
    return found


@pytest.mark.slow
def test_in_another_process():
    cells = [Cell(body, synthetic_skill("offers", True), taking) for body in BODIES]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for cell in cells:
            for _ in range(50):
                cell.tick()
            elsewhere = pool.submit(rest_of, cell).result(timeout=300)
            assert elsewhere == rest_of(cell) and cell.handover.result.code == "SUCCESS"
            assert cell.is_done
