"""What must hold when one leg gives way to another, or a course is still being made."""

from concurrent.futures import Future

import numpy as np
import pytest

from nskmp_ros import ViaPoint
from nskmp_ros.control import Gripper, Handover, Reason
from test.control.rig import rig_of


class Later:
    """A `submit` whose jobs wait until the test ends them."""

    def __init__(self):
        self.jobs = []

    def __call__(self, job):
        self.jobs.append((job, Future()))
        return self.jobs[-1][1]

    def finish(self, error=None):
        jobs, self.jobs = self.jobs, []
        for job, future in jobs:
            if not future.cancelled():
                future.set_exception(error) if error else future.set_result(job())


def at_the_hand(body="tip", **options):
    rig = rig_of(body, "offers", **options)
    rig.run(1.5, to=1)
    rig.run(1.0)
    assert rig.follower.has_met
    return rig


def test_a_robot_that_is_moved_on_its_way_back_goes_home_at_the_pace_of_the_longer_way():
    rig = rig_of("tip", "offers")
    home = rig.run(0.2).position
    rig.follower.hold(Reason.PAUSED)
    rig.follower.go_back()
    rig.robot_moves, rig.robot = False, rig.nominal[-1]
    rig.run(1.0)
    rig.robot_moves = True
    rig.follower.resume()
    rig.finish()
    assert np.linalg.norm(rig.robot - home) < 0.002
    # It is 0.4 m in the 1.5 s of the way out, which peaks at 0.4 m/s.
    assert max(np.linalg.norm(command.velocity) for command in rig.commands) < 0.45


def test_it_does_not_know_its_home_before_its_course_has_been_fitted():
    later = Later()
    rig = rig_of("arm", "offers", submit=later)
    rig.run(0.1)
    assert Handover(rig.time, rig.follower, Gripper(), "return").result.code == "NOT_READY"
    later.finish()
    rig.tick()
    assert Handover(rig.time, rig.follower, Gripper(), "return").stage == "returning"


@pytest.mark.parametrize("submit", [None, Later()])
def test_a_plan_that_is_adopted_straight_after_execute_is_followed(submit):
    rig = rig_of("arm", "carrying", submit=submit)
    rig.joints = rig.joints + np.array([0.3, 0, -0.3, 0, 0, 0, 0.5])
    rig.tick()
    rig.follower.execute()
    target = rig.skill.positions()[50] + (0.0, 0.0, 0.05)
    request = rig.follower.request(via_points=[ViaPoint(target)])
    assert rig.follower.adopt(request, request.solve())
    rig.finish()
    assert min(np.linalg.norm(command.position - target) for command in rig.commands) < 0.003


def test_work_that_was_lost_is_named_and_tried_again_after_a_second():
    later = Later()
    rig = rig_of("arm", submit=later)
    rig.tick()
    later.finish(OSError("the worker died"))
    command = rig.run(0.9)
    assert (command.reason, later.jobs) == ("planning", []) and "worker died" in command.detail
    rig.run(0.2)
    later.finish()
    assert rig.tick().state == "following"


@pytest.mark.parametrize("moves_base", [False, True])
def test_an_unsent_command_is_not_built_on_even_if_no_cause_is_given(moves_base):
    rig = rig_of("arm")
    rig.run(0.5, to=0.4)
    rig.follower.note_unsent("")
    if moves_base:
        rig.follower.place_base(rig.robot.base_position, rig.robot.base_orientation)
    assert rig.tick().reason == "loop_late" and not rig.last.is_driving


def test_a_robot_that_is_reset_has_not_met_anyone():
    rig = at_the_hand()
    rig.follower.reset()
    assert not rig.follower.has_met


def test_a_robot_that_is_fitted_anew_on_its_way_back_is_at_home():
    rig = at_the_hand()
    there = rig.robot
    rig.follower.go_back()
    rig.follower.reset(anew=True)
    rig.finish()
    assert np.linalg.norm(rig.robot - there) < 0.002


def test_with_a_new_skill_it_keeps_its_standoff_again():
    rig = at_the_hand()
    there = rig.robot
    rig.follower.load(rig.skill)
    rig.follower.follow()
    first = len(rig.commands)
    rig.run(2.0)
    assert max(np.linalg.norm(c.position - there) for c in rig.commands[first:]) > 0.04
