"""An arm that rests on itself leaves that rest and returns to it, and goes no deeper."""

import pickle
from functools import cache

import numpy as np
import pytest

from nskmp_ros import Box, Demonstration, Sphere, learn
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints, replan_arm
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.tasks.trajectory import plan_trajectory


def link(name, size, height):
    return f"""<link name="{name}"><collision><origin xyz="0 0 {height}"/>
      <geometry><box size="{size}"/></geometry></collision></link>"""


def joint(name, parent, child, height, axis, limit):
    return f"""<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="0 0 {height}"/><axis xyz="{axis}"/>
      <limit lower="-{limit}" upper="{limit}" velocity="3" effort="5"/></joint>"""


#: Folded, its forearm's end lies against the side of its shoulder.
FOLDING = f"""<robot name="folding">
  {link("base", ".08 .08 .04", 0.02)}{link("shoulder", ".06 .06 .06", 0.03)}
  {link("upper", ".02 .02 .14", 0.1)}{link("fore", ".02 .02 .2", 0.1)}
  {joint("pan", "base", "shoulder", 0.04, "0 0 1", 2)}
  {joint("lift", "shoulder", "upper", 0.05, "0 1 0", 1.5)}
  {joint("elbow", "upper", "fore", 0.2, "0 1 0", 3.1)}</robot>"""
#: The elbow's angles at which the forearm is 1 mm from the shoulder, and 4 mm into it.
BESIDE, INSIDE = 2.928, 2.953


def depth(elbow):
    """The metres by which the shoulder's edge is inside the forearm, with no lift."""
    return 0.01 - (0.19 * np.sin(elbow) + 0.03 * np.cos(elbow))


def taught(names, *postures):
    """A skill that passes through `postures`, and all but stops in each."""
    times = np.linspace(0, 2 * (len(postures) - 1), 40 * len(postures))
    rows = times / 2 - np.sin(np.pi * times) / (2 * np.pi)
    path = np.column_stack(
        [np.interp(rows, range(len(postures)), each) for each in np.transpose(postures)]
    )
    spread = np.sin(np.pi * rows)[:, None] ** 2 * np.abs(np.gradient(path, rows, axis=0))
    return learn([Demonstration(times, path + share * spread, names) for share in (-0.03, 0, 0.03)])


@cache
def unfolding(rest, *midway):
    out = (0.6, 0.7, 1.5)
    between = [posture for each in midway for posture in (each, out)]
    skill = taught(("pan", "lift", "elbow"), (0, 0, rest), out, *between, (0, 0, rest))
    return skill, Robot(FOLDING, skill=skill)


@pytest.mark.parametrize("rest", [BESIDE, INSIDE])
def test_offline_the_arm_plays_the_skill_as_it_was_taught(rest):
    skill, arm = unfolding(rest)
    plan = replan_arm(skill, arm, [])
    assert plan.ok, plan.reason
    assert plan.joints == pytest.approx(skill.positions())
    assert plan.joints[[0, -1], 2] == pytest.approx(rest, abs=0.002)


@pytest.mark.parametrize("sag", [-0.05, 0.0, 0.054])
def test_live_it_leaves_the_rest_that_it_is_found_in_and_comes_back(sag):
    skill, arm = unfolding(INSIDE)
    start = [0, 0, INSIDE + sag]
    assert replan_arm(skill, arm, [], start_joints=start).ok
    played = plan_trajectory(skill, arm, start)
    assert played.ok, played.reason
    elbow = played.positions[:, 2]
    assert elbow.min() < 1.55 and elbow[-1] == pytest.approx(INSIDE, abs=0.02)
    assert depth(elbow.max()) < depth(max(start[2], INSIDE)) + 0.001


def test_a_skill_that_is_loaded_later_brings_its_rest():
    skill, arm = unfolding(INSIDE)
    follower = ArmFollower(unfolding(2.0)[0], arm)
    rest = np.array([[0, 0, INSIDE]])
    assert len(Clearance(follower.robot).near(rest, 0.0))
    follower.load(skill)
    assert not len(Clearance(follower.robot).near(rest, 0.0))


def test_the_links_come_no_more_than_two_millimetres_deeper_than_they_rest():
    skill, arm = unfolding(INSIDE)
    fitted = arm.for_skill(skill)
    assert fitted.for_skill(skill) is fitted
    ball = Sphere((0, 0, -0.5), 0.01)
    for each in (fitted.holding(ball), fitted.placed((1, 2, 3), (1, 0, 0, 0))):
        clearance = Clearance(pickle.loads(pickle.dumps(each)))
        assert not len(clearance.near(np.array([[0, 0, INSIDE]]), 0.0))
        assert len(clearance.near(np.array([[0, 0, INSIDE + 0.01]]), 0.0))
        # Folded the other way, the same two links touch where they never rested.
        assert len(clearance.near(np.array([[0, 0, -INSIDE]]), 0.0))


@pytest.mark.parametrize("elbow", [3.05, -INSIDE])
def test_a_skill_that_runs_the_arm_into_itself_on_the_way_is_not_played(elbow):
    skill, arm = unfolding(BESIDE, (0, 0, elbow))
    assert depth(np.abs(nominal_joints(skill, arm)[:, 2]).max()) > 0.002
    plan = replan_arm(skill, arm, [])
    upright = np.abs(plan.joints[:, 1]) < 0.01 if plan.ok else []
    assert not plan.ok or depth(np.abs(plan.joints[upright, 2]).max()) < 0.001


def test_what_is_cut_off_a_link_still_keeps_clear_of_obstacles():
    skill, arm = unfolding(INSIDE)
    corner = (0.0275, 0.0, 0.1)
    speck = Box(corner, (0.001,) * 3).touchable_by("shoulder")
    assert replan_arm(skill, arm, [speck]).status == "start_in_collision"


def test_a_posture_that_no_skill_rests_in_is_left_only_if_the_touch_is_light():
    skill, arm = unfolding(2.0)
    assert replan_arm(skill, arm, [], start_joints=[0, 0, INSIDE]).ok
    assert plan_trajectory(skill, arm, [0, 0, INSIDE]).ok
    deep = replan_arm(skill, arm, [], start_joints=[0, 0, 3.0])
    assert deep.status == "start_in_collision" and "fore is too near shoulder" in deep.reason
    assert not plan_trajectory(skill, arm, [0, 0, 3.0]).ok


def test_a_state_of_the_srdf_is_a_rest_too():
    skill, _ = unfolding(2.0)
    srdf = """<robot><group_state name="rest"><joint name="pan" value="0"/>
      <joint name="lift" value="0"/><joint name="elbow" value="2.98"/></group_state></robot>"""
    assert replan_arm(skill, Robot(FOLDING, srdf=srdf, skill=skill), [], start_joints=[0, 0, 3]).ok
