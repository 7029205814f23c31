"""Each fault ends in a smooth stop with a reason, and in a smooth resumption."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseStamped
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from test.nodes.planner.rig import MARGIN, along, assert_smooth, ball, clearance, positions

RADIUS = 0.04


def test_targets_start_at_the_robot_and_follow_the_leader(rig):
    rig.begin_away((0.0, 0.05, 0.05))
    rig.walk()
    assert positions(rig.targets)[0] == pytest.approx(rig.robot, abs=1e-3)
    assert {target.header.frame_id for target in rig.targets} == {"world"}
    assert_smooth(rig.targets)


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize(
    ("reason", "fault", "cure"),
    [
        ("leader_stale", {"leader_speaks": False}, {"leader_speaks": True}),
        ("leader_invalid", {"leader_offset": np.nan}, {"leader_offset": 0.0}),
        ("leader_invalid", {"leader_offset": np.inf}, {"leader_offset": 0.0}),
        ("leader_out_of_range", {"leader_offset": 3.0}, {"leader_offset": 0.0}),
        ("robot_stale", {"robot_speaks": False}, {"robot_speaks": True}),
        ("frame_unknown", {"leader_frame": "nowhere"}, {"leader_frame": "world"}),
    ],
)
def test_a_bad_input_in_mid_motion(rig, reason, fault, cure):
    rig.set_off()
    assert rig.set(leader_timeout=0.3, follower_timeout=0.3).successful
    vars(rig).update(fault)
    rig.expect_hold(reason)
    vars(rig).update(cure)
    rig.walk()
    assert_smooth(rig.targets)


def test_a_leader_that_jumps(rig):
    assert rig.set(max_leader_speed=0.5).successful
    seen, rig.phase, rig.destination = len(rig.diagnostics), 1.0, 1.0
    rig.wait(lambda: "leader_jumped" in {s.reason for s in rig.statuses}, "the jump")
    rig.wait(lambda: "leader_jumped" in str(rig.diagnostics[seen:]), "the jump on /diagnostics")
    assert rig.set(max_leader_speed=5.0).successful
    rig.walk()
    assert_smooth(rig.targets)


@pytest.mark.slow
def test_a_leader_that_stops_half_way_and_goes_back(rig):
    rig.walk(0.5)
    rig.wait(lambda: np.ptp(positions(rig.ticks(10)), axis=0).max() < 1e-4, "rest")
    assert rig.status.state == "following"
    rig.walk(0.1)
    rig.walk(1.0)
    assert_smooth(rig.targets)


def test_a_robot_that_stops_waits_for_resume(rig):
    assert rig.set(max_lag=0.1).successful
    rig.robot_obeys, rig.destination = False, 1.0
    rig.expect_hold("robot_stopped", "resume")
    assert np.linalg.norm(rig.target - rig.robot) < 1e-6
    rig.robot_obeys = True
    rig.beats(25)
    rig.expect_hold("robot_stopped")
    rig.graph.inside(lambda: (rig.targets.clear(), vars(rig).update(_obeyed=0)))
    assert rig.trigger("resume").success
    rig.walk()
    assert_smooth(rig.targets)


def test_an_obstacle_on_the_way_is_avoided_and_the_path_relaxes_when_it_leaves(rig):
    center, replans = along(rig.nominal, 0.55), rig.status.replans
    rig.put(ball(center, RADIUS), count=1)
    rig.walk()
    assert clearance(positions(rig.targets), center, RADIUS) > 0.5 * MARGIN
    assert rig.status.replans > replans
    rig.remove_all()
    rig.walk(0.55)
    assert_smooth(rig.targets)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("reason", "phase"), [("start_in_collision", 0.0), ("goal_in_collision", 1.0)]
)
def test_an_obstacle_on_an_end_of_the_path(rig, reason, phase):
    rig.put(ball(along(rig.nominal, phase), RADIUS), count=1)
    rig.destination = 1.0
    rig.expect_hold(reason)
    if phase:
        assert clearance(positions(rig.targets), rig.nominal[-1], RADIUS) > 0
    rig.remove_all()
    rig.walk()
    assert_smooth(rig.targets)


def test_a_wall_that_there_is_no_way_round(rig):
    center = along(rig.nominal, 0.6)
    wall = ball(center, 0.0, type=Marker.CUBE)
    wall.scale.x, wall.scale.y, wall.scale.z = 0.02, 20.0, 20.0
    rig.put(wall, count=1)
    rig.destination = 1.0
    rig.expect_hold("no_path")
    assert positions(rig.targets)[:, 0].min() > center[0] + 0.01
    rig.remove_all()
    rig.walk()
    assert_smooth(rig.targets)


def test_without_evading_an_obstacle_too_close_to_go_round_is_a_hold(rig):
    assert rig.set(max_speed=0.2, evade=False).successful
    rig.set_off()
    ahead = (rig.nominal[-1] - rig.target) / np.linalg.norm(rig.nominal[-1] - rig.target)
    rig.put(ball(rig.target + (0.08 + MARGIN / 2) * ahead, 0.08))
    rig.expect_hold("start_in_collision", "margin")
    assert rig.set(max_speed=1.0).successful
    rig.remove_all()
    rig.walk()
    assert_smooth(rig.targets)


def test_an_obstacle_source_that_goes_silent(rig):
    rig.put()
    assert rig.set(obstacle_timeout=0.3).successful
    rig.destination = 1.0
    rig.expect_hold("obstacles_stale")
    heartbeat = rig.graph.every(0.05, rig.put)
    rig.walk()
    heartbeat.cancel()
    assert_smooth(rig.targets)


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize(
    ("reason", "detail", "marker"),
    [
        ("obstacle_invalid", "'test'/7", ball((0, 0, 5), 0.1, 7, type=Marker.MESH_RESOURCE)),
        ("obstacle_invalid", "'test'/7", ball((np.nan, 0, 5), 0.1, 7)),
        ("obstacle_invalid", "'test'/7", ball((0, 0, 5), -0.1, 7)),
        ("frame_unknown", "camera", ball((0, 0, 5), 0.1, 7, frame="camera")),
        (
            "too_many_obstacles",
            "500",
            ball((0, 0, 5), 0.1, 7, type=Marker.SPHERE_LIST, points=[Point()] * 501),
        ),
    ],
    ids=["mesh", "nan", "negative", "frame", "many"],
)
def test_an_obstacle_that_cannot_be_used_is_not_ignored(rig, reason, detail, marker):
    rig.set_off()
    rig.put(marker)
    rig.expect_hold(reason, detail)
    rig.put(Marker(ns="test", id=7, action=Marker.DELETE))
    rig.walk()
    assert_smooth(rig.targets)


def test_a_message_that_is_cut_short_holds_until_obstacles_are_cleared(rig):
    rig.obstacles.publish(serialize_message(MarkerArray(markers=[ball((0, 0, 5), 0.1)]))[:40])
    rig.expect_hold("obstacle_invalid", "not a MarkerArray")
    assert rig.trigger("clear_obstacles").success
    rig.walk()


def test_a_flood_of_markers_is_a_reason_to_hold(rig):
    many = MarkerArray(markers=[ball((0, index, 5), 0.1, index) for index in range(400)])
    data = serialize_message(many)
    flood = rig.graph.inside(
        rig.graph.node.create_timer, 0.003, lambda: rig.obstacles.publish(data)
    )
    try:
        rig.wait(lambda: "faster than they can be read" in rig.status.detail, "the hold")
        assert rig.status.reason == (
            "loop_late" if "late" in rig.status.detail else "too_many_obstacles"
        )
    finally:
        flood.cancel()
    rig.walk()


@pytest.mark.slow
def test_the_robot_brakes_before_a_huge_message_is_read(rig):
    huge = serialize_message(MarkerArray(markers=[ball((0, 0, 5), 0.1, i) for i in range(2000)]))
    rig.pace = 0.2
    rig.set_off()
    rig.statuses.clear()
    rig.obstacles.publish(huge)
    rig.expect_hold("too_many_obstacles", "500")
    assert any("too large" in status.detail for status in rig.statuses)
    rig.remove_all()
    rig.pace = 1.0
    rig.walk()
    assert_smooth(rig.targets)


@pytest.mark.sweep
@pytest.mark.parametrize("topic", ["leader/pose", "follower/pose"])
def test_poses_that_are_cut_short_do_no_harm(rig, topic):
    publisher = rig.graph.publisher(PoseStamped, topic)
    rig.set_off()
    for length in (8, 20, 40):
        publisher.publish(serialize_message(PoseStamped())[:length])
        rig.ticks(2)
    rig.walk()
    assert_smooth(rig.targets)
