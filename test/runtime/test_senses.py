from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros.common.errors import LimitError
from nskmp_ros.control import Follower, Settings
from nskmp_ros.perception import CloudSettings, Senses
from test.control.rig import skill
from test.perception.messages import array, cloud, marker, pose_stamped
from test.perception.test_clouds import block


class Desk:
    """A robot and a leader that stand at the start of a handover."""

    def __init__(self, submit=None, **settings):
        self.skill, self.time, self.frame = skill("handovers"), 100.0, "world"
        self.senses = Senses(Follower(self.skill, Settings(**settings)), "world", submit=submit)
        self.robot = self.skill.positions()[0]
        self.aside = self.robot + np.array([0, 0, 0.3])

    def wait(self, seconds=0.05, each_tick=lambda: None):
        """Return the last reason."""
        for _ in range(round(100 * seconds)):
            self.time += 0.01
            self.senses.see_robot(self.time, pose_stamped(self.robot))
            self.senses.see_leader(self.time, pose_stamped(self.skill.inputs[0], frame=self.frame))
            each_tick()
            self.command = self.senses.step(self.time)
        return self.command.reason

    def markers(self, *markers):
        self.senses.see_markers(self.time, array(*markers))

    def cloud(self, points, **options):
        self.senses.see_cloud(self.time, cloud(points, **options))


@pytest.mark.parametrize(
    ("reason", "markers"),
    [
        ("obstacle_invalid", [marker(kind=10, lifetime=0.2)]),
        ("frame_unknown", [marker(frame="camera", lifetime=0.2)]),
        ("too_many_obstacles", [marker((5, 5, 5), id=i, lifetime=0.2) for i in range(3)]),
    ],
)
def test_a_faulty_marker_holds_for_as_long_as_it_lives(reason, markers):
    desk = Desk(max_obstacles=2)
    desk.markers(*markers)
    assert desk.wait(0.1) == reason and "marker ''/" in desk.command.detail
    assert desk.wait(0.2) == "none" and desk.senses.obstacles == ()


def test_two_faults_with_one_reason_do_not_release_each_other():
    desk = Desk()
    desk.frame = "mocap"
    desk.markers(marker(frame="camera"))
    assert desk.wait() == "frame_unknown"
    desk.senses.clear_obstacles()
    assert desk.wait() == "frame_unknown" and "the leader: frame 'mocap'" in desk.command.detail
    desk.frame = "world"
    assert desk.wait() == "none"


def test_a_reported_fault_holds_until_it_is_withdrawn():
    desk = Desk()
    desk.senses.report("flood", LimitError("too fast"))
    assert desk.wait() == "too_many_obstacles"
    desk.senses.report("flood", None)
    assert desk.wait() == "none"


def test_one_source_does_not_cover_for_a_silent_one():
    desk = Desk(obstacle_timeout=0.2)
    desk.cloud(block(desk.aside))
    assert desk.wait(0.15, desk.markers) == "none"
    assert desk.wait(0.15, desk.markers) == "obstacles_stale" and "cloud" in desk.command.detail
    assert desk.wait(0.3, lambda: desk.cloud([])) == "obstacles_stale"
    assert "markers" in desk.command.detail


def test_obstacles_and_timeouts_carry_over_a_jump_back_in_time():
    desk = Desk(obstacle_timeout=1.0)
    desk.markers(marker(desk.aside))
    desk.cloud(block(desk.aside))
    desk.wait()
    desk.time = 0.0
    assert desk.wait(0.8) == "none" and len(desk.senses.obstacles) == 2
    assert desk.wait(0.3) == "obstacles_stale"


@pytest.mark.parametrize(
    ("reason", "changes"),
    [
        ("obstacle_invalid", {"fields": []}),
        ("frame_unknown", {"header": cloud([], frame="eye").header}),
    ],
)
def test_a_faulty_cloud_holds_and_keeps_the_last_boxes(reason, changes):
    desk = Desk()
    desk.cloud(block(desk.aside))
    assert desk.wait() == "none"
    desk.senses.see_cloud(desk.time, replace(cloud(block(desk.aside)), **changes))
    assert desk.wait() == reason and len(desk.senses.obstacles) == 1
    desk.cloud([])
    assert desk.wait() == "none" and desk.senses.obstacles == ()


def test_the_robot_waits_for_the_first_cloud_and_clouds_never_queue_up():
    jobs = []
    desk = Desk(lambda work: jobs.append((work, Future())) or jobs[-1][1])
    assert desk.wait(0.1, lambda: desk.cloud(block(desk.aside))) == "obstacles_stale"
    ((work, future),) = jobs
    future.set_result(work())
    assert desk.wait() == "none" and len(desk.senses.obstacles) == 1 and len(jobs) == 2


def test_a_late_cloud_is_cleared_of_the_robot_where_it_then_was():
    desk = Desk(max_lag=1.0)
    desk.cloud([])
    desk.wait(0.1)
    late = cloud(block(desk.robot), time=desk.time - 0.05)
    desk.robot = desk.aside
    desk.wait(0.2)
    desk.senses.see_cloud(desk.time, late)
    desk.wait()
    assert desk.senses.obstacles == ()
    desk.senses.see_cloud(desk.time, replace(late, header=cloud([]).header))
    desk.wait()
    assert desk.senses.obstacles


def test_cloud_settings_change_while_running():
    desk = Desk()
    desk.cloud(block(desk.aside))
    desk.wait()
    desk.senses.cloud = CloudSettings(tip_radius=0.5)
    desk.cloud(block(desk.aside))
    desk.wait()
    assert desk.senses.obstacles == ()
