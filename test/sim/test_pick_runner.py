"""The taught task in the pick cell."""

import math
from dataclasses import replace

import pytest

pytest.importorskip("pinocchio")

from nskmp_ros.arm import Robot
from nskmp_ros.sim.cell import POST, draw_layout
from nskmp_ros.sim.panda import TIP, urdf_path
from nskmp_ros.sim.pick import pick_runner, run_pick
from nskmp_ros.sim.pick_picture import taught_path
from test.taught import pick_task


@pytest.fixture(scope="module")
def task():
    return pick_task()


@pytest.fixture(scope="module")
def robot():
    return Robot(urdf_path(), TIP)


@pytest.fixture
def runner(task, robot):
    return pick_runner(task, robot)


def test_the_post_stands_in_the_taught_path_at_every_placement(task):
    for layout in map(draw_layout, range(10)):
        # Grown by half of the part, whose centre is at the tip.
        assert layout.post.grown(0.02).blocks(taught_path(task, layout)).any()


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 8))]
)
def test_it_carries_the_part_past_the_post_into_the_bin(runner, seed):
    outcome = run_pick(runner, draw_layout(seed))
    assert outcome.succeeded, outcome.summary()
    assert outcome.closing_error < 0.006 and outcome.tilt < math.radians(10)
    assert outcome.post_clearance > 0.005 and outcome.seconds < 15


def test_it_fails_if_it_is_not_told_of_the_post(runner):
    layout = draw_layout(1)
    walls = [box for key, box in layout.obstacles.items() if key != POST]
    outcome = run_pick(runner, layout, walls)
    assert any(contact.endswith(POST) for contact in outcome.contacts) and not outcome.succeeded


def test_it_fails_and_says_why_if_the_part_is_missing(runner):
    outcome = run_pick(runner, replace(draw_layout(1), has_part=False))
    assert (outcome.code, outcome.contacts) == ("NOTHING_GRASPED", [])
    assert not outcome.is_placed and not outcome.succeeded
