"""Where no bend is found, a stretch is sampled. PyBullet judges."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.arm_problems import JOINTS, POSE, WALL, demonstration, straight
from benchmarks.arm_world import ROBOTS
from nskmp_ros import Box, InputError, Sphere, ViaPoint, learn
from nskmp_ros.arm import ArmFollower, nominal_joints, replan_arm
from nskmp_ros.cli.main import main
from nskmp_ros.control import Settings
from nskmp_ros.planning.arm import search
from test.planning.arm.test_joint_skills import follow
from test.robot.arms import judge, robot, skill

LEFT = np.array([1.2, 0.9, 0.0, -1.0, 0.0, 1.9, 0.8])
RIGHT = LEFT * [-1, 1, 1, 1, 1, 1, 1]
#: In the way of a swing from `LEFT` to `RIGHT`. The arm must stand up to pass it.
SCREEN = [Box((0.85, 0.0, 0.3), (1.3, 0.02, 3.0))]
#: No branch follows the tool's straight line between these two.
HOME = np.array([0.0, -0.8, 0.0, -2.4, 0.0, 1.6, 0.8])
WOUND = np.array([0.8, 1.5, 1.2, -1.4, 2.8, 2.2, -0.3])


@cache
def swing():
    return learn([demonstration(straight(LEFT, RIGHT), JOINTS)], trim=False)


@pytest.fixture
def no_bends(monkeypatch):
    monkeypatch.setattr(search, "_FIRST", ())
    monkeypatch.setattr(search, "_FIRST_IN_JOINTS", ())
    monkeypatch.setattr(search, "_SWINGS", ())
    monkeypatch.setattr(search, "_LAST", ())
    monkeypatch.setattr(search, "_BY_POSTURE", ())


def sampled(motion, obstacles, **options):
    """Return a sampled plan that PyBullet has passed, and that keeps every other row."""
    nominal = nominal_joints(motion, robot())[options.get("start", 0) :]
    plan = replan_arm(motion, robot(), obstacles, **options)
    assert plan.ok and plan.left_demonstrations, plan.reason
    judge().place(obstacles)
    assert judge().collides(nominal) and judge().fault(plan, nominal) == ""
    assert np.abs(np.diff(plan.joints, axis=0)).max() <= 0.1
    if "via_points" not in options:
        kept = ~is_sampled(plan)
        assert (plan.joints[kept] == nominal[kept]).all()
    return plan


def is_sampled(plan):
    rows = plan.start + np.arange(len(plan.joints))
    return np.any([(first <= rows) & (rows <= last) for first, last in plan.sampled_rows], axis=0)


def turn_errors(joints, orientations):
    found = Rotation.from_quat(judge().tips(joints)[:, 3:])
    return (found.inv() * Rotation.from_quat(orientations)).magnitude()


def test_a_bend_does_not_say_that_it_left_the_demonstrations():
    plan = replan_arm(skill(), robot(), [Sphere(skill().positions()[50], 0.04)])
    assert plan.ok and not plan.left_demonstrations and plan.sampled_rows == ()


def test_only_the_blocked_stretch_is_replaced_and_always_in_the_same_way(no_bends):
    plan = sampled(swing(), SCREEN, start=5)
    assert 10 <= plan.sampled_rows[0][0] < 50 < plan.sampled_rows[-1][1] <= 90
    assert (replan_arm(swing(), robot(), SCREEN, 5).joints == plan.joints).all()


def test_the_corners_of_a_sampled_way_are_rounded(no_bends, monkeypatch):
    def sharpest():
        return np.abs(np.diff(sampled(swing(), SCREEN).joints, 2, axis=0)).max()

    rounded = sharpest()
    monkeypatch.setattr("nskmp_ros.planning.arm.corners._WIDTH", 0)
    assert rounded < 0.7 * sharpest()


@pytest.mark.parametrize("name", ["carrying", "pouring"])
def test_a_tools_via_point_and_any_taught_orientation_are_kept(no_bends, name):
    path = skill(name).positions()
    via = ViaPoint(path[15] + (0.0, 0.0, 0.01), 15)
    plan = sampled(skill(name), [Sphere(path[40], 0.02)], via_points=[via])
    assert judge().tips(plan.joints[[15]])[0, :3] == pytest.approx(via.position, abs=0.001)
    assert plan.path[15] == pytest.approx(via.position) and (plan.path[-1] == path[-1]).all()
    if name == "pouring":
        assert turn_errors(plan.joints, skill(name).orientations()).max() < np.radians(0.3)


def test_a_grasp_between_two_sampled_stretches_stays(no_bends):
    middle = LEFT * [0, 1, 1, 1, 1, 1, 1]
    joints = np.vstack([straight(LEFT, middle)[::2], straight(middle, RIGHT)[::2]])
    opening = np.interp(np.arange(200), [95, 105], [0.04, 0.0])
    motion = learn([demonstration(np.c_[joints, opening], [*JOINTS, "gripper"])], trim=False)
    tips = robot().tips(nominal_joints(motion, robot())).positions
    plan = sampled(motion, [Sphere(tips[row], 0.02) for row in (24, 75)])
    assert not is_sampled(plan)[42:58].any() and is_sampled(plan)[[24, 75]].all()


def test_a_moving_ball_counts_where_it_will_be(no_bends):
    velocity = np.array([0.0, 0.0, 0.05])
    ball = Sphere(skill().positions()[50] - velocity * skill().duration / 2, 0.04, velocity)
    plan = replan_arm(skill(), robot(), [ball])
    assert plan.ok and plan.left_demonstrations
    for joints, time in zip(plan.joints, plan.times):
        judge().place([ball.moved(time * velocity)])
        assert judge().gap(joints) > 0


@cache
def tool_swing():
    """Return a tool's skill, its nominal joints, and a ball in the way of its last elbow."""
    tips = robot().tips(straight(LEFT, RIGHT))
    poses = np.c_[tips.positions, Rotation.from_matrix(tips.rotations).as_quat()]
    motion = learn([demonstration(poses, POSE)], trim=False)
    nominal = nominal_joints(motion, robot())
    ball = Sphere(robot().frames(nominal)[4, -1, :3, 3] + (0.0, 0.0, 0.08), 0.04)
    return motion, nominal, ball


def tool_line(start, goal):
    """Return a skill whose tool goes straight between its poses in two postures."""
    tips = robot().tips(np.array([start, goal]))
    shares = straight(np.zeros(1), np.ones(1))[:, 0].clip(0, 1)
    turns = Slerp([0, 1], Rotation.from_matrix(tips.rotations))(shares).as_quat()
    return learn([demonstration(np.c_[straight(*tips.positions), turns], POSE)], trim=False)


def played(motion, start, obstacles, before=lambda follower, time: None):
    """Play a skill to its goal, and return the follower's commands and their joints."""
    follower = ArmFollower(motion, robot())
    follower.see_obstacles(0.0, obstacles)
    follower.execute()
    commands = follow(follower, start, 20, lambda time: before(follower, time))
    assert follower.execution.finished, commands[-1].detail
    joints = np.array([command.joints for command in commands])
    assert judge().tips(joints[-1:])[0, :3] == pytest.approx(motion.positions()[-1], abs=0.002)
    return commands, joints


def live_turn_errors(commands, motion):
    """Return by how many degrees the tool is off its orientation, once it has set off."""
    under_way = [command for command in commands if 0 < command.phase < 1][::5]
    taught = Slerp(np.linspace(0, 1, len(motion.inputs)), Rotation.from_quat(motion.orientations()))
    wanted = taught([command.phase for command in under_way]).as_quat()
    return np.degrees(turn_errors(np.array([command.joints for command in under_way]), wanted))


def test_a_goal_that_another_posture_reaches_is_not_in_collision(no_bends):
    motion, nominal, ball = tool_swing()
    plan = sampled(motion, [ball])
    assert judge().gap(nominal[-1]) < 0 and np.abs(plan.joints[-1] - nominal[-1]).max() > 0.2
    assert turn_errors(plan.joints, motion.orientations()).max() < np.radians(0.3)


def test_nor_is_it_when_no_row_is_left_to_get_there():
    motion, _, ball = tool_swing()
    # The ball is still far off at the last row but one.
    velocity = np.array([0.0, 0.0, -30.0])
    late = Sphere(ball.center - velocity * motion.duration / 99, ball.radius, velocity)
    assert replan_arm(motion, robot(), [late], 98).status == "no_path"


def test_nor_is_it_for_a_follower():
    motion, nominal, ball = tool_swing()

    def before(follower, time):
        follower.see_obstacles(time, [ball] if time > 0.3 else [])

    commands, joints = played(motion, nominal[0], [], before)
    assert all(command.reason != "goal_in_collision" for command in commands)
    judge().place([ball])
    assert min(map(judge().gap, joints[::3])) > 0.018


def test_a_sampled_way_to_another_posture_does_not_fade_when_its_obstacle_goes(
    no_bends, monkeypatch
):
    monkeypatch.setattr(search, "_URGENT", ())
    motion, nominal, ball = tool_swing()
    plans = []

    def before(follower, time):
        if follower.plan is not None and not plans:
            plans.append(follower.plan)
        follower.see_obstacles(time, [ball] if time > 0.3 and not plans else [])

    _, joints = played(motion, nominal[0], [], before)
    assert plans[0].left_demonstrations
    assert joints[-1] == pytest.approx(plans[0].joints[-1], abs=0.01)
    assert np.abs(joints[-1] - nominal[-1]).max() > 0.2


def test_a_wall_with_no_way_through_is_no_path():
    plan = replan_arm(swing(), robot(), WALL)
    assert plan.status == "no_path" and "no way round was found" in plan.reason
    assert not plan.left_demonstrations and plan.joints.shape == (0, 7)


def test_the_follower_plays_a_sampled_way(no_bends, monkeypatch):
    monkeypatch.setattr(search, "_URGENT", ())
    follower = ArmFollower(swing(), robot())
    follower.see_obstacles(0.0, SCREEN)
    follower.execute()
    commands = follow(follower, nominal_joints(swing(), robot())[0], 15)
    assert follower.execution.finished and np.abs(commands[-1].joints - RIGHT).max() < 0.01
    assert any(command.plan and command.plan.left_demonstrations for command in commands)
    judge().place(SCREEN)
    assert min(judge().gap(command.joints) for command in commands[::3]) > 0.018


def requested(motion, arm, obstacles):
    """Return the plan of a follower that stands at the start."""
    follower = ArmFollower(motion, arm, Settings(time_limit=600.0))
    follow(follower, nominal_joints(motion, arm)[0], 0.2)
    return follower.request(obstacles).solve()


def test_a_follower_takes_any_bend_before_a_sampled_way(monkeypatch):
    for name in ("_URGENT", "_FIRST", "_SWINGS"):
        monkeypatch.setattr(search, name, ())
    ball = Sphere(skill().positions()[50], 0.04)
    assert replan_arm(skill(), robot(), [ball]).left_demonstrations
    plan = requested(skill(), robot(), [ball])
    assert plan.ok and not plan.left_demonstrations


def test_a_robot_that_follows_a_leader_never_samples(no_bends):
    from test.control.arm.rig import BESIDE

    led, arm = skill("handovers"), robot("Panda", *BESIDE)
    ball = Sphere(led.positions()[50], 0.02)
    assert replan_arm(led, arm, [ball]).left_demonstrations
    assert requested(led, arm, [ball]).status == "no_path"


def test_the_command_says_that_it_left_the_demonstrations(no_bends, tmp_path, capsys):
    swing().save(tmp_path / "skill.npz")
    screen = {"shape": "box", "center": SCREEN[0].center.tolist(), "size": SCREEN[0].size.tolist()}
    scenes = [json.dumps({"obstacles": each}) for each in ([screen], [])]
    (tmp_path / "scenes.jsonl").write_text("\n".join(scenes))
    files = [str(tmp_path / name) for name in ("skill.npz", "scenes.jsonl")]
    assert main(["replan", *files, "--robot", str(ROBOTS["Panda"][0])]) == 0
    blocked, clear = map(json.loads, capsys.readouterr().out.splitlines())
    assert blocked["left_demonstrations"] and blocked["sampled_rows"][0][0] < 50
    assert not clear["left_demonstrations"] and "sampled_rows" not in clear


def test_a_tool_leaves_a_line_that_its_joints_cannot_follow_and_keeps_its_orientation():
    motion = tool_line(HOME, WOUND)
    plan = replan_arm(motion, robot(), [], start_joints=HOME)
    assert plan.ok and plan.left_demonstrations
    judge().place([])
    assert not judge().collides(np.vstack([HOME, *plan.approach, plan.joints]))
    assert judge().tips(plan.joints)[:, :3] == pytest.approx(plan.path, abs=0.001)
    assert (plan.path[[0, -1]] == motion.positions()[[0, -1]]).all()
    assert turn_errors(plan.joints, motion.orientations()).max() < np.radians(0.3)


def test_it_needs_no_approach_if_a_goal_has_the_winding_that_it_starts_in():
    plan = replan_arm(tool_line(HOME, WOUND), robot(), [], start_joints=HOME)
    assert plan.ok and not len(plan.approach) and plan.joints[0] == pytest.approx(HOME, abs=0.01)


def test_a_follower_leaves_that_line_too_and_says_so():
    motion = tool_line(HOME, WOUND)
    with pytest.raises(InputError, match="would pass its limit"):
        nominal_joints(motion, robot())
    plans = []
    commands, joints = played(motion, HOME, [], lambda follower, time: plans.append(follower.plan))
    assert all(plan.left_demonstrations for plan in plans)
    judge().place([])
    assert not judge().collides(joints[::3])
    assert live_turn_errors(commands, motion).max() < 3


def test_a_follower_refuses_a_line_that_leaves_the_reach_of_its_arm():
    poses = np.c_[straight(np.array([0.4, 0, 0.4]), np.array([1.4, 0, 0.4])), np.zeros((200, 4))]
    poses[:, 3] = 1.0
    with pytest.raises(InputError, match="cannot follow the skill"):
        ArmFollower(learn([demonstration(poses, POSE)], trim=False), robot())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["joints", "tool", "tool --live"])
def test_motion_bench_maker_before_an_outside_judge(data, kind):
    script = data.parent / "tools" / "judge_clutter.py"
    if not script.is_file():
        pytest.skip("the judge is not beside the recordings")
    command = [sys.executable, script, data / "clutter/panda.json", "--skill", *kind.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, check=False)
    # Its last figure is a time, which no test may hang on.
    figures = {line[:34].strip(): line[34:].split()[:1] for line in done.stdout.splitlines()}
    assert float(figures["wrong answers"][0]) == 0, done.stdout + done.stderr
    assert float(figures["share unsolved"][0]) <= (0.015 if kind == "joints" else 0.115)
