"""Random histories of leaders and obstacles."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from nskmp_ros import Box, Cylinder, Sphere

from .rig import Rig


def random_obstacle(rig, rng):
    center = rig.nominal[rng.integers(len(rig.nominal))] + rng.normal(0, 0.02, 3)
    size, turn = rng.uniform(0.005, 0.12, 3), rng.normal(size=4)
    shapes = Sphere(center, size[0] / 2), Box(center, size, turn), Cylinder(center, *size[:2], turn)
    return shapes[rng.integers(3)]


def known_in_time(rig, obstacle):
    """Whether a straight stop at the acceleration limit would end short of the obstacle."""
    velocity = rig.last.velocity
    stop = velocity * np.linalg.norm(velocity) / (2 * rig.follower.settings.max_acceleration)
    return not obstacle.blocks(np.array([rig.robot, rig.robot + stop])).any()


def live(seed, max_speed, max_acceleration, margin):
    rng = np.random.default_rng(seed)
    rig = Rig(max_speed=max_speed, max_acceleration=max_acceleration, margin=margin)
    rig.tick()
    present = []
    for _ in range(10):
        present = [pair for pair in present if rng.random() < 0.7]
        if rng.random() < 0.7:
            obstacle = random_obstacle(rig, rng)
            present.append((obstacle, known_in_time(rig, obstacle)))
        rig.see(*[obstacle for obstacle, _ in present])
        rig.leader_speaks = rng.random() < 0.9
        rig.leader_offset = rng.normal(0, 0.02, 3) * rng.choice(
            [1, 30, np.nan], p=[0.9, 0.05, 0.05]
        )
        first = len(rig.commands) - 1
        rig.run(rng.uniform(0.05, 0.5), to=np.clip(rig.phase + rng.normal(0.1, 0.25), 0, 1))
        for obstacle, in_time in present:
            assert not (in_time and obstacle.blocks(rig.targets[first:]).any())
    return rig


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.floats(0.3, 2), st.floats(1, 10), st.sampled_from([0, 0.02]))
def test_limits_hold_and_no_step_enters_an_obstacle_known_in_time(seed, speed, limit, margin):
    rig = live(seed, speed, limit, margin)
    rig.see()
    rig.leader_speaks, rig.leader_offset = True, np.zeros(3)
    while rig.miss() > 1e-3:
        assert rig.run(0.2).time < 15
    rig.assert_within_limits()
    assert all(c.reason != "none" for c in rig.commands if c.state in ("braking", "holding"))


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_limits_hold_between_uneven_ticks(seed):
    rig, rng = Rig(), np.random.default_rng(seed)
    rig.see(ball := Sphere(rig.nominal[50], 0.04))
    for rig.phase in np.linspace(0, 1, 150):
        rig.tick(rng.uniform(0.001, 0.03))
    steps = np.diff([command.time for command in rig.commands])[:, None]
    velocities = np.diff(rig.targets, axis=0) / steps
    for between in (steps[1:], (steps[1:] + steps[:-1]) / 2):
        assert np.linalg.norm(np.diff(velocities, axis=0) / between, axis=1).max() <= 4 + 1e-6
    assert not ball.blocks(rig.targets).any()
