"""No step changes what it is given, so that a state can be kept, copied or stepped twice."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control import Settings, controller
from nskmp_ros.control.skill_path import SkillPath
from test.tasks.cell import Cell, taking
from test.taught import synthetic_skill

STEPS = ("monitor", "reference", "route", "drive")


def contents(value):
    """Return a deep copy of the records and arrays in `value`, which can be compared.

    A pickle of it all would also show the caches of a path, a robot or an obstacle fill up.
    """
    if value is None or isinstance(value, (float, int, str, Settings)):
        return value
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, (tuple, list)):
        return [contents(each) for each in value]
    if isinstance(value, Mapping):
        return {key: contents(each) for key, each in value.items()}
    if is_dataclass(value):
        return [contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, SkillPath):
        return contents((value.nominal, value.orientations, value.weights, value.rows))
    if hasattr(value, "world"):
        return contents(value.world)
    return value


def taking_round_a_ball(cell):
    taking(cell)
    cell.follower.see_person(cell.time, [(-1.5, 0.0, 0.0)])
    if cell.ticks == 5:
        ball = Sphere(cell.follower.nominal[40] + (0.0, 0.0, -0.02), 0.02)
        cell.follower.see_obstacles(cell.time, [ball])
    if cell.ticks == 70:
        cell.follower.see_obstacles(cell.time, [])


@pytest.mark.sweep
@pytest.mark.parametrize("body", ["arm", "tip"])
def test_no_step_changes_its_arguments_during_a_handover(body, monkeypatch):
    called = set()

    def checked(step):
        def call(*arguments):
            before = contents(arguments)
            result = step(*arguments)
            assert contents(arguments) == before, step.__name__
            called.add(step.__name__)
            return result

        return call

    for name in STEPS:
        monkeypatch.setattr(controller, name, checked(getattr(controller, name)))
    cell = Cell(body, synthetic_skill("offers", True), taking_round_a_ball)
    plans = []
    while not cell.is_done:
        plans.append(cell.tick().plan)
        assert cell.time < 10
    assert called == set(STEPS) and any(plan and plan.ok for plan in plans)
