"""Random histories of gaps, jumps, noise, pauses and obstacles, thrown at a tip and at an arm."""

import copy

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from nskmp_ros import Box, Cylinder, Sphere
from nskmp_ros.control import Reason
from test.control.rig import Rig

SEEDS = st.integers(0, 2**32)
# A seed has no simpler form, and each history takes a second.
UNSHRUNK = [Phase.explicit, Phase.generate]
#: Speed, acceleration and jerk of the tip: the defaults, which are not passed, and three others.
LIMITS = [(1.0, 4.0, 100.0), (0.3, 1.0, 20.0), (2.0, 10.0, 400.0), (1.0, 4.0, 5.0)]


def options(limits, margin):
    names = "max_speed", "max_acceleration", "max_jerk"
    return {"margin": margin, **({} if limits is LIMITS[0] else dict(zip(names, limits)))}


def random_obstacle(center, rng):
    size, turn = rng.uniform(0.005, 0.12, 3), rng.normal(size=4)
    shapes = Sphere(center, size[0] / 2), Box(center, size, turn), Cylinder(center, *size[:2], turn)
    return shapes[rng.integers(3)]


def disturb(rig, rng):
    """Let the leader go on for a while, perhaps unseen, noisy or elsewhere, or pause the robot."""
    rig.leader_speaks = rng.random() < 0.9
    offset = rng.normal(0, 0.02, 3) * rng.choice([1, 30, np.nan], p=[0.9, 0.05, 0.05])
    (rig.follower.hold if rng.random() < 0.15 else rig.follower.release)(Reason.PAUSED)
    goal, noise = np.clip(rig.phase + rng.normal(0.1, 0.25), 0, 1), rng.choice([0, 0.002])
    for phase in np.linspace(rig.phase, goal, rng.integers(5, 50)):
        rig.phase, rig.leader_offset = phase, offset + rng.normal(0, noise, 3)
        rig.tick()


def assert_recovers(rig):
    rig.see()
    rig.follower.release(Reason.PAUSED)
    rig.leader_speaks, rig.leader_offset = True, np.zeros(3)
    while rig.miss() > 1e-3:
        assert rig.run(0.2).time < 20
    assert all(c.reason != "none" for c in rig.commands if c.state in ("braking", "holding"))


def assert_tip_within(rig, limits):
    tips = np.array([command.position for command in rig.commands])
    for order, limit in enumerate(limits, 1):
        most = np.linalg.norm(np.diff(tips, order, axis=0), axis=1).max() * 100**order
        assert most <= limit * (1 + 1e-6)


def stop_of(rig):
    """Where the tip would go if it were paused now."""
    shared = {id(rig.follower.route.path): rig.follower.route.path}
    twin = copy.deepcopy(rig.follower, shared)
    twin.hold(Reason.PAUSED)
    path = [rig.robot]
    for time in rig.time + 0.01 * np.arange(1, 150):
        twin.see_robot(time, path[-1])
        path.append(twin.step(time).position)
    return np.array(path)


@pytest.mark.sweep
@pytest.mark.parametrize("limits", LIMITS)
@settings(max_examples=5, phases=UNSHRUNK)
@given(SEEDS, st.sampled_from([0, 0.02]))
def test_a_tip_keeps_its_limits_and_enters_no_obstacle_known_in_time(limits, seed, margin):
    rig, rng, present = Rig(**options(limits, margin)), np.random.default_rng(seed), []
    rig.tick()
    for _ in range(10):
        present = [pair for pair in present if rng.random() < 0.7]
        if rng.random() < 0.7:
            obstacle = random_obstacle(rng.choice(rig.nominal) + rng.normal(0, 0.02, 3), rng)
            present.append((obstacle, not obstacle.blocks(stop_of(rig)).any()))
        rig.see(*[obstacle for obstacle, _ in present])
        first = len(rig.commands) - 1
        disturb(rig, rng)
        for obstacle, in_time in present:
            assert not (in_time and obstacle.blocks(rig.targets[first:]).any())
    assert_recovers(rig)
    assert_tip_within(rig, limits)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["Panda", "iiwa"])
@settings(max_examples=5, phases=UNSHRUNK)
@given(SEEDS, st.sampled_from(LIMITS), st.sampled_from([0, 0.02]))
def test_an_arm_keeps_its_limits_and_enters_no_obstacle_known_in_time(model, seed, limits, margin):
    arms = pytest.importorskip("test.control.arm.rig")
    rig, rng = arms.Rig(model=model, **options(limits, margin)), np.random.default_rng(seed)
    rig.tick()
    for _ in range(8):
        center = rig.joint_at(rng.integers(100), rng.integers(4, 8))
        obstacle = random_obstacle(center + rng.normal(0, 0.08, 3), rng)
        # It is known in time if the trajectory that the controller already has stays clear.
        rig.judge.place([obstacle])
        stop = np.array([point.positions for point in rig.last.points])
        between = np.linspace(stop[:-1], stop[1:], 10).reshape(-1, stop.shape[1])
        if min(map(rig.judge.gap, [*between, stop[-1]])) > 0.003:
            rig.see(*rig.obstacles[-1:], obstacle)
        disturb(rig, rng)
    rig.assert_meshes_clear()
    assert_recovers(rig)
    assert_tip_within(rig, limits)
    joints = np.array([command.joints for command in rig.commands])
    assert ((joints >= rig.robot.lower) & (joints <= rig.robot.upper)).all()
    for order, limit in enumerate([rig.robot.max_speeds, 7.0, 250.0], 1):
        assert (np.abs(np.diff(joints, order, axis=0)) * 100**order <= limit * (1 + 1e-6)).all()


@settings(max_examples=10, phases=UNSHRUNK)
@given(SEEDS)
def test_limits_hold_between_uneven_ticks(seed):
    rig, rng = Rig(), np.random.default_rng(seed)
    rig.see(ball := Sphere(rig.nominal[50], 0.04))
    for rig.phase in np.linspace(0, 1, 150):
        rig.tick(rng.uniform(0.001, 0.03))
    times, rates = np.array([command.time for command in rig.commands]), rig.targets
    # A divided difference is a mean of the true derivative, however uneven the times are.
    for order, limit in enumerate([1.0, 4.0, 100.0], 1):
        rates = order * np.diff(rates, axis=0) / (times[order:] - times[:-order])[:, None]
        assert np.linalg.norm(rates, axis=1).max() <= limit + 1e-3
    assert not ball.blocks(rig.targets).any()
