"""A person is not free space."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import InputError, Sphere, learn
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.control.rig import Rig, rig_of


def gap(rig, point):
    """From the robot to a ball of 10 cm radius, by PyBullet for an arm."""
    if isinstance(rig, Rig):
        return np.linalg.norm(rig.robot - point) - 0.1
    rig.judge.place([Sphere(point, 0.1)])
    return rig.judge.gap(rig.joints)


@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize("start", [1.0, 1.6, 2.3])
def test_it_is_at_rest_before_a_person_who_walks_at_it_arrives(body, start):
    rig, way = rig_of(body), np.array([-0.6, -0.8, 0.0])
    point, seen = rig.skill.positions()[60] + start * way, None
    rig.follower.see_person(0.0, [point])
    for tick in range(300):
        point = point - 0.016 * way
        if tick % 3 == 0:
            rig.follower.see_person(rig.time, [seen := point])
        rig.phase = 0.5 - 0.5 * np.cos(np.pi * tick / 80)
        rig.tick()
        if gap(rig, point) < 0.05:
            break
    assert np.linalg.norm(seen - point) < 0.04 and tick < 299
    assert max(np.linalg.norm(command.velocity) for command in rig.commands) > 0.1
    assert (rig.last.state, rig.last.reason) == ("holding", "person_near")
    rig.assert_within_limits()


def test_the_nearer_a_person_stands_the_slower_it_goes():
    tops = []
    for distance in (0.45, 0.7, 3.0):
        rig = Rig()
        for phase in np.minimum(np.arange(400) / 40, 1):
            rig.follower.see_person(rig.time, [rig.nominal[50] + (0, 0, distance)])
            rig.run(0.01, to=phase)
        assert rig.miss() < 1e-3 and rig.reasons == {"none"}
        passing = min(
            rig.commands, key=lambda each: np.linalg.norm(each.position - rig.nominal[50])
        )
        tops.append(np.linalg.norm(passing.velocity))
    assert tops[0] < 0.25 < tops[1] < 0.7 < tops[2]


@pytest.mark.parametrize("points", [None, [[np.nan, 0, 0]], np.full((201, 3), 9.0)])
def test_body_points_that_end_or_are_no_good_are_a_hold_and_none_at_all_are_not(points):
    rig = Rig()
    rig.follower.see_person(0.0, [[9, 9, 9]])
    if points is not None:
        rig.follower.see_person(0.0, points)
    assert rig.run(0.3 if points is None else 0.01).reason == "person_unknown"
    rig.follower.see_person(rig.time, [])
    assert rig.tick().state == "following"
    with pytest.raises(InputError, match="shape"):
        rig.follower.see_person(0.0, [1, 2, 3])


@pytest.mark.sweep
@pytest.mark.parametrize("distance", [0.03, 0.1])
def test_no_link_but_the_fingers_comes_within_the_set_distance_of_the_hand(distance):
    arms = pytest.importorskip("test.control.arm.rig")
    touching = [
        replace(each, inputs=each.inputs + each.outputs[-1] - each.inputs[-1])
        for each in synthetic_handovers(3)
    ]
    rig = arms.Rig(learn(touching, meet=True), hand_distance=distance)
    rig.run(1.5, to=1)
    rig.run(3)
    hand, least = rig.leader(), np.inf
    for command in rig.commands[150::5]:
        frames = rig.robot.frames(command.joints[None])[:, 0]
        for hull in rig.robot.hulls:
            if "finger" not in hull.name and hull.name != "panda_grasptarget":
                local = (hand - frames[hull.body, :3, 3]) @ frames[hull.body, :3, :3]
                least = min(least, hull.gaps(local[None])[0])
    assert least >= distance
    if distance < 0.05:
        assert rig.follower.has_met and np.linalg.norm(rig.last.position - hand) < 0.003
    else:
        assert rig.last.state == "holding" and "the leader's hand" in rig.last.detail


def test_a_person_nearby_slows_the_tools_turning_too():
    tops = []
    for distance in (0.5, 5.0):
        rig = Rig("pouring")
        rig.follower.execute(0.5)
        while not rig.follower.execution.finished:
            rig.follower.see_person(rig.time, [rig.robot + (0, 0, distance)])
            assert rig.tick().time < 60
        turns = Rotation.from_quat([command.orientation for command in rig.commands])
        tops.append(100 * (turns[1:] * turns[:-1].inv()).magnitude().max())
    assert tops[0] < 0.5 and tops[1] > 1.4
