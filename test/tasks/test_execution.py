import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import Demonstration, InputError, Sphere, learn
from nskmp_ros.control import Follower
from nskmp_ros.geometry.polylines import locate
from nskmp_ros.planning import HalfSpace
from test.control.rig import Rig, skill


def test_a_letter_is_drawn_at_the_robots_height_in_the_chosen_time():
    rig = Rig("letter", robot=[0.5, 0.5, 0.4])
    assert rig.run(0.2).state == "idle"
    assert np.array_equal(rig.robot, [0.5, 0.5, 0.4])
    rig.follower.execute(5.0)
    rig.finish()
    drawing = [command for command in rig.commands if command.phase > 0]
    assert drawing[-1].time - drawing[0].time == pytest.approx(5.0, abs=0.25)
    letter = rig.nominal + np.array([0, 0, 0.4])
    assert max(locate(letter, c.position, 99 * c.phase, 0.02)[1] for c in drawing) < 0.002
    assert np.linalg.norm(rig.robot - letter[-1]) < 1e-3
    assert rig.run(0.1).state == "idle"
    rig.assert_within_limits()


def test_a_duration_too_short_for_the_limits_costs_time_and_not_shape():
    rig = Rig("letter", max_speed=0.5)
    rig.follower.execute(0.1)
    rig.finish()
    misses = [locate(rig.nominal, c.position, 99 * c.phase, 0.02)[1] for c in rig.commands[:-1]]
    assert max(misses) < 0.006
    rig.assert_within_limits(max_speed=0.5)


def test_orientation_is_carried_within_the_angular_limit_round_an_obstacle():
    rig = Rig("pouring", max_angular_speed=0.8)
    rig.see(ball := Sphere(rig.nominal[40], 0.03))
    rig.follower.execute(3.0)
    rig.finish()
    turns = Rotation.from_quat([command.orientation for command in rig.commands])
    assert (turns[1:] * turns[:-1].inv()).magnitude().max() <= 0.008 + 1e-9
    assert (turns[-1] * Rotation.from_quat(rig.skill.orientations()[-1]).inv()).magnitude() < 0.02
    assert rig.clearance(ball) >= 0.02
    rig.assert_within_limits()


def test_an_execution_waits_for_a_blocked_goal_and_can_be_cancelled_and_repeated():
    rig = Rig("letter")
    rig.follower.execute(3.0)
    rig.run(1)
    rig.see(Sphere(rig.nominal[-1], 0.01))
    assert rig.run(1).reason == "goal_in_collision"
    progress = rig.follower.execution.progress
    rig.see()
    rig.run(0.5)
    assert progress < rig.follower.execution.progress < progress + 0.3
    rig.follower.cancel_execution()
    assert rig.run(0.5).state == "idle"
    assert not rig.last.velocity.any()
    rig.follower.execute(2.0)
    rig.finish()
    rig.assert_within_limits()


@pytest.mark.parametrize("rate", [10.0, 15.0])
@pytest.mark.parametrize("name", ["letter", "pouring"])
def test_at_a_low_rate_a_skill_does_not_end_while_the_robot_overshoots(name, rate):
    rig = Rig(name, rate=rate)
    rig.follower.execute(2.0)
    while not rig.follower.execution.finished:
        assert rig.tick(1 / rate).time < 20
    assert np.linalg.norm(rig.robot - rig.nominal[-1]) < 0.001


@pytest.mark.parametrize("height", [0.0, 0.1, 0.73])
def test_a_letter_is_drawn_on_the_workspaces_floor(height):
    floor = HalfSpace([0, 0, height], [0, 0, 1])
    rig = Rig("letter", robot=[0.1, 0.1, height], evade=False, workspace=[floor])
    rig.follower.execute(2.0)
    rig.finish(6.0)


def test_only_a_timed_skill_is_executed():
    with pytest.raises(InputError, match="follows a leader"):
        Follower(skill("handovers")).execute(1.0)


@pytest.mark.parametrize(
    ("names", "scale", "message"),
    [
        ("xyz", 400, "no arm has"),
        ("abcde", 1, "two or three"),
        ("yxz", 1, "x, y, z, in that order, but this skill has y, x, z"),
        ("xz", 1, "x, y, in that order"),
        (("x", "y", "gripper"), 1, "in that order"),
        (("arm_joint1", "arm_joint2", "arm_joint3"), 1, "in that order"),
    ],
)
def test_a_skill_that_no_arm_can_follow_leaves_the_old_one_in_place(names, scale, message):
    times = np.linspace(0, 1, 30)
    unfit = learn(
        [Demonstration(times, scale * np.outer(times, np.ones(len(names))), tuple(names))]
    )
    follower = Follower(skill("letter"))
    with pytest.raises(InputError, match=message):
        follower.load(unfit)
    assert follower.skill is skill("letter")


def test_a_leaders_axes_must_be_in_order_and_names_that_say_nothing_are_accepted():
    times = np.linspace(0, 1, 30)
    path = np.outer(times, [0.3, 0.2, 0.1])

    def skill_with(*inputs):
        return learn([Demonstration(times, path, tuple("abc"), path, inputs)])

    assert Follower(skill_with("Hand X", "Hand Y", "Hand Z")).nominal.shape == (100, 3)
    with pytest.raises(InputError, match="--inputs"):
        Follower(skill_with("leader_z", "leader_x", "leader_y"))
