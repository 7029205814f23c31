import pickle
import time
from concurrent.futures import Future
from functools import partial

import numpy as np
import pytest

from nskmp_ros import load_demonstrations
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.route.request import Request
from nskmp_ros.planning import Box, HalfSpace, Sphere, ViaPoint
from nskmp_ros.planning.arm.bend import stages
from nskmp_ros.sim.handover import run_handover
from nskmp_ros.sim.script import write_script
from nskmp_ros.sim.stage import set_stage
from test.control.arm.rig import Rig, at_once
from test.robot.arms import MODELS, READY, robot, skill
from test.taught import recorded_skill, synthetic_skill


def test_nothing_is_commanded_until_every_joint_is_known_and_then_it_starts_there():
    rig = Rig("pouring")
    names, follower = rig.robot.joint_names, rig.follower
    follower.see_robot(0.0, (0.4, 0.0, 0.4))
    follower.see_joints(0.0, ["finger", *names[:3]], [0.02, *READY[:3]])
    follower.see_joints(0.0, names, [])
    command = follower.step(0.01)
    assert command.joints is None and command.position is None and not command.points
    assert command.reason == "robot_unknown" and "panda_joint4" in command.detail
    follower.see_joints(0.01, names[:2:-1], READY[:2:-1])
    command = follower.step(0.02)
    assert (command.joints == READY).all() and (follower.measured_joints == READY).all()
    assert command.state == "idle" and len(command.points) == 1


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_it_follows_a_leader_round_a_ball_that_only_the_wrist_would_hit(model):
    rig = Rig(model=model)
    rig.run(0.2, to=0.05)
    rig.see(Sphere(rig.joint_at(50, 6), 0.04))
    rig.run(2.0, to=1.0)
    rig.run(1.8)
    assert rig.miss() < 0.003 and rig.last.state == "following"
    assert rig.least_gap() > 0.0195 and any(command.plan for command in rig.commands)
    rig.assert_within_limits()


@pytest.mark.parametrize("name", ["pouring", "carrying"])
def test_a_timed_skill_is_approached_from_elsewhere_and_played_round_a_ball(name):
    nominal = nominal_joints(skill(name), robot())
    rig = Rig(name, joints=nominal[0] + (0.3, -0.1, 0.0, 0.1, 0.2, 0.0, 0.3), margin=0.005)
    rig.see(
        next(each.obstacles[0] for each in rig.judge.scenes(nominal, 20, 0) if each.part == "wrist")
    )
    rig.follower.execute(1.5)
    rig.finish()
    assert rig.last.position == pytest.approx(rig.skill.positions()[-1], abs=1e-3)
    if name == "pouring":
        assert abs(rig.last.orientation @ rig.skill.orientations()[-1]) > 0.9999
    assert rig.least_gap() > 0.0045 and any(command.plan for command in rig.commands)
    rig.assert_within_limits()


def test_a_planar_skill_plays_at_the_tips_height():
    letter = skill("letter")
    arm = robot("Panda", (-0.5, 0.0, 0.0))
    follower, joints, heights = ArmFollower(letter, arm), READY, []
    follower.execute(1.5)
    while not follower.execution.finished:
        time = 0.01 * len(heights)
        assert time < 10
        follower.see_joints(time, arm.joint_names, joints)
        joints = (command := follower.step(time)).joints
        heights.append(command.position[2])
    assert command.position[:2] == pytest.approx(letter.positions()[-1], abs=1e-3)
    assert np.ptp(heights) < 0.005


def test_once_the_obstacle_has_left_the_posture_relaxes():
    rig = Rig()
    rig.see(Sphere(rig.joint_at(50, 6), 0.04))
    rig.run(0.1)
    route = rig.follower.route
    assert np.abs(route.joints - route.nominal_joints).max() > 0.05
    rig.see()
    rig.run(3.5)
    route = rig.follower.route
    assert np.abs(route.joints - route.nominal_joints).max() < 0.002 and rig.follower.plan is None


@pytest.mark.parametrize(
    ("place", "reason"),
    [
        (lambda rig: rig.robot.frames(rig.joints[None])[4, 0, :3, 3], "start_in_collision"),
        (lambda rig: rig.skill.positions()[-1], "goal_in_collision"),
    ],
)
def test_it_brakes_says_why_and_goes_on_when_the_obstacle_leaves(place, reason):
    rig = Rig()
    rig.run(0.5, to=0.3)
    rig.see(Sphere(place(rig), 0.04))
    command = rig.run(0.6, to=0.6)
    assert (command.state, command.reason) == ("holding", reason) and "panda_" in command.detail
    rig.see()
    rig.run(1.0)
    assert rig.miss() < 0.005
    rig.assert_within_limits()


def test_a_plans_seconds_count_the_pulling_taut(monkeypatch):
    def pulled_slowly(joints, *_):
        time.sleep(0.2)
        return joints

    monkeypatch.setattr("nskmp_ros.control.bodies.arm.pulled_taut", pulled_slowly)
    monkeypatch.setattr(Request, "of", partial(Request.of, is_taut=True))
    rig = Rig("carrying")
    rig.see(Sphere(rig.joint_at(50, 7), 0.04))
    rig.follower.execute()
    plans = [rig.tick().plan for _ in range(50)]
    assert next(filter(None, plans)).seconds >= 0.2


def test_a_long_search_runs_elsewhere_while_the_arm_stands(monkeypatch):
    monkeypatch.setattr(stages, "_URGENT_STEPS", 0)
    jobs = []

    def submit(search):
        jobs.append((pickle.loads(pickle.dumps(search)), Future()))
        return jobs[-1][1]

    rig = Rig("carrying", submit=submit, prepare=at_once)
    rig.see(Sphere(rig.joint_at(50, 7), 0.04))
    rig.follower.execute()
    command = rig.run(0.3)
    assert (command.state, command.reason, len(jobs)) == ("holding", "planning", 1)
    jobs[0][1].set_result(jobs[0][0]())
    assert rig.tick().state == "executing" and rig.last.plan.ok


def test_a_request_gives_a_plan_with_joints_that_can_be_adopted():
    rig = Rig("carrying")
    with pytest.raises(InputError, match="cannot replan before"):
        rig.follower.request()
    rig.tick()
    target = rig.skill.positions()[25] + (0.03, 0.0, 0.03)
    rig.obstacles = (Sphere(rig.joint_at(60, 7), 0.04),)
    request = rig.follower.request(rig.obstacles, [ViaPoint(target)])
    plan = request.solve()
    assert plan.joints.shape == (100, 7) and rig.follower.adopt(request, plan)
    rig.follower.execute(2.0)
    rig.finish()
    assert min(np.linalg.norm(command.position - target) for command in rig.commands) < 0.01
    assert rig.least_gap() > 0.0195
    with pytest.raises(InputError, match="direct solver only"):
        rig.follower.request(solver="tpe")


def test_no_link_crosses_a_wall_that_the_tip_stays_clear_of():
    edge = skill("handovers").positions()[-1, 0] - 0.03
    free, walled = Rig(), Rig(workspace=(HalfSpace((edge, 0, 0), (1, 0, 0)),))
    for rig in (free, walled):
        # The follower is not told of this box, which stands for the wall in PyBullet.
        rig.obstacles = (Box((edge - 0.5, 0, 0), (1, 0.6, 1)),)
        rig.run(1.2, to=1.0)
        rig.run(1.2)
    assert free.least_gap() < 0 < walled.least_gap() and walled.miss() < 0.01


def test_the_approach_takes_every_link_past_a_beam_that_the_tip_passes_under():
    rig = Rig("pouring", joints=READY + 1.9 * np.eye(7)[0])
    rig.see(Box((0.21, 0.4, 0.85), (0.5, 0.02, 0.7), (0, 0, 0.515, 0.857)))
    rig.follower.execute()
    command = rig.run(6.0)
    assert command.phase > 0 and rig.least_gap() > 0.0195
    rig.assert_within_limits()


def test_a_speed_limit_that_is_never_reached_does_not_slow_the_approach():
    def seconds(limit):
        away = nominal_joints(skill("carrying"), robot("iiwa"))[0] + np.eye(7)[0]
        rig = Rig("carrying", "iiwa", away, max_joint_speed=limit)
        rig.follower.execute()
        while np.linalg.norm(rig.tick().position - rig.skill.positions()[0]) > 0.01:
            assert rig.time < 8
        return rig.time

    assert seconds(10.0) < seconds(2.0) + 0.1


def test_a_target_out_of_reach_ends_in_a_hold_that_says_so():
    rig = Rig("carrying")
    rig.follower.execute()
    rig.tick()
    rig.follower.route.detour[:] = (1.0, 0.0, 0.0)
    command = rig.run(4.0)
    assert (command.state, command.reason) == ("holding", "arm_blocked")
    rig.assert_within_limits()


def test_a_ball_that_crosses_is_not_run_into():
    rig, velocity = Rig(), np.array([0.0, 0.0, 0.25])
    start = rig.joint_at(50, 7) - 1.2 * velocity
    for phase in np.minimum(np.arange(1, 91) / 48, 1.0):
        rig.see(Sphere(start + rig.time * velocity, 0.03, velocity))
        rig.run(0.05, to=phase)
    assert rig.miss() < 0.01 and rig.least_gap() > 0.005
    assert any(command.plan for command in rig.commands)
    rig.assert_within_limits()


def test_a_skill_out_of_reach_is_refused_and_the_old_one_stays():
    with pytest.raises(InputError, match="out of reach"):
        ArmFollower(skill("pouring"), robot("Panda", (3.0, 0.0, 0.0)))
    rig = Rig("pouring")
    rig.tick()
    far = skill("pouring").placed((2.0, 0.0, 0.0))
    with pytest.raises(InputError, match="out of reach"):
        rig.follower.load(far)
    assert rig.follower.skill is skill("pouring")
    rig.follower.load(skill("carrying"))
    rig.follower.execute(1.0)
    rig.finish()
    rig.assert_within_limits()


@pytest.mark.slow
def test_a_simulated_handover_passes_the_cube_with_every_link():
    motion = skill("offers")
    stage = set_stage(motion)
    follower = ArmFollower(motion, Robot(*stage.robot.values()))
    outcome = run_handover(follower, stage, write_script(motion, seed=3))
    assert outcome.brought_back and not outcome.contacts and 0.015 < outcome.link_clearance < 0.08


def test_each_joint_keeps_the_limits_that_it_is_given():
    limits = [0.5, 0.4, 0.5, 0.5, 1, 1, 1], [1, 1, 2, 2, 3, 3, 3], [20, 20, 20, 20, 40, 40, 40]
    names = "max_joint_speed", "max_joint_acceleration", "max_joint_jerk"
    rig = Rig(**dict(zip(names, limits)))
    rig.run(0.8, to=1.0)
    rig.run(4.0)
    assert rig.miss() < 0.002
    joints = np.array([command.joints for command in rig.commands])
    for order, limit in enumerate(limits, 1):
        shares = np.abs(np.diff(joints, order, axis=0)) * 100**order / limit
        assert 0.6 < shares.max() <= 1 + 1e-6


def test_an_arm_replans_at_once_whatever_solver_is_set():
    rig = Rig(solver="tpe", submit=lambda job: Future(), prepare=at_once)
    rig.run(0.3, to=0.1)
    rig.see(Sphere(rig.joint_at(50, 6), 0.04))
    assert rig.tick().plan.ok


def test_an_arm_that_cannot_get_to_the_start_says_so_within_two_seconds():
    rig = Rig("pouring", joints=READY + 2.5 * np.eye(7)[0])
    rig.see(Sphere(rig.skill.positions()[0], 0.05))
    rig.follower.execute()
    command = rig.run(2.0)
    assert command.state == "holding" and "panda_" in command.detail


@pytest.mark.slow
def test_a_free_tool_keeps_its_heading_when_the_elbow_swings_round_the_cube(data):
    givers = load_demonstrations(data / "handover/fifty.csv")
    stage, rolls = set_stage(meeting := recorded_skill(data / "handover/five.csv")), []
    follower = ArmFollower(meeting, Robot(*stage.robot.values()))
    script = write_script(meeting, givers[11], 11)
    outcome = run_handover(follower, stage, script, lambda c: rolls.append(c.joints[-1]))
    assert outcome.brought_back and not outcome.contacts
    assert np.ptp(rolls[: outcome.grasped]) < 1.0


@pytest.mark.sweep
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("aside", [0.02, -0.02])
def test_at_its_goal_the_arm_makes_room_with_its_posture_and_not_with_its_tip(side, aside):
    rig = Rig()
    rig.run(2.0, to=1.0)
    rig.run(1.0)
    tip = rig.robot.tips(rig.joints[None])
    # Beside one end of the hand, which is 20 cm wide, and a centimetre inside the margin.
    center = tip.positions[0] + tip.rotations[0] @ (aside, 0.14 * side, -0.07)
    rig.see(Sphere(center, 0.03))
    rig.tick()
    assert 0 < rig.least_gap() < 0.016
    rig.run(3.0)
    assert rig.miss() < 0.002 and rig.last.reason == "none"
    assert rig.judge.gap(rig.joints) > 0.0195
    rig.assert_within_limits()


def test_an_arm_whose_posture_cannot_make_room_does_not_wander():
    rig = Rig(synthetic_skill("offers"))
    rig.run(0.5)
    tip = rig.robot.tips(rig.joints[None])
    # The tool's orientation is taught, so no swing of the elbow moves the hand from this ball.
    rig.see(Sphere(tip.positions[0] + tip.rotations[0] @ (0.0, 0.152, -0.05), 0.03))
    rig.run(4.0)
    assert 0.015 < rig.least_gap() < 0.023
    assert np.ptp([command.joints for command in rig.commands[50:]], axis=0).max() < 0.1


@pytest.mark.slow
def test_an_arm_that_a_detour_has_made_late_cuts_across_to_a_quick_hand(data):
    meeting = recorded_skill(data / "handover/five.csv")
    givers = load_demonstrations(data / "handover/strangers.csv")
    arm, delays = Robot(*set_stage(meeting).robot.values()), []

    def play(hands, obstacles=()):
        follower, tips = ArmFollower(meeting, arm), []
        joints = nominal_joints(meeting, arm)[0]
        for tick, hand in enumerate(np.pad(hands, ((20, 200), (0, 0)), "edge")):
            follower.see_obstacles(tick / 100, obstacles if tick >= 20 else ())
            follower.see_leader(tick / 100, hand)
            follower.see_joints(tick / 100, arm.joint_names, joints)
            joints = (command := follower.step(tick / 100)).joints
            tips.append(command.position)
        return np.array(tips)

    for giver in givers[::3]:
        free = play(hands := write_script(meeting, giver, cube=False).leader)
        room = np.linalg.norm(free[:, None] - free[[0, -1]], axis=2).min(axis=1)
        bent = play(hands, [Box(free[room.argmax()], [0.058] * 3)])
        away = [np.linalg.norm(tips - free[-1], axis=1) > 0.02 for tips in (free, bent)]
        if room.max() > 0.13:
            delays.append(np.diff([np.flatnonzero(each)[-1] for each in away]) / 100)
    assert len(delays) >= 10 and np.mean(delays) < 0.1
