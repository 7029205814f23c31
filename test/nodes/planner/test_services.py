import numpy as np
import pytest
import yaml
from nav_msgs.msg import Path
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_interfaces.srv import LoadSkill
from nskmp_ros.common.share import share_folder
from nskmp_ros.nodes.conversions import from_point, to_duration
from nskmp_ros.nodes.qos import LATCHED, NEWEST
from nskmp_ros.nodes.watcher import Watcher
from test.nodes.planner.rig import along, assert_smooth, ball, clearance, positions, stamps


def test_pause_and_resume(rig):
    rig.set_off()
    assert rig.trigger("pause").success
    rig.expect_hold("paused")
    assert rig.trigger("resume").success
    rig.walk()
    assert_smooth(rig.targets)


def test_clear_obstacles(rig):
    rig.put(ball(rig.nominal[0], 0.05))
    rig.expect_hold("start_in_collision")
    assert rig.trigger("clear_obstacles").success
    rig.walk()


def test_a_bad_skill_file_leaves_the_old_skill(rig, handover, tmp_path):
    cut = tmp_path / "cut.npz"
    cut.write_bytes(handover.file.read_bytes()[:300])
    rig.set_off()
    for path in (cut, tmp_path / "missing.npz", tmp_path, ""):
        response = rig.graph.call(LoadSkill, "load_skill", path=str(path))
        assert not response.success
        assert str(path) in response.message and "\n" not in response.message
    rig.walk()
    assert rig.status.skill == str(handover.file)
    assert_smooth(rig.targets)


def test_another_skill_is_loaded_in_mid_motion(rig, handover, pouring):
    rig.set_off()
    assert rig.graph.call(LoadSkill, "load_skill", path=str(pouring.file)).success
    rig.wait(lambda: (rig.status.skill, rig.status.state) == (str(pouring.file), "idle"), "rest")
    (value,) = rig.graph.call(GetParameters, "planner/get_parameters", names=["skill"]).values
    assert value.string_value == str(pouring.file)
    assert rig.graph.call(LoadSkill, "load_skill", path=str(handover.file)).success
    rig.walk()
    assert_smooth(rig.targets)


def test_the_speed_limit_and_the_margin_change_while_running(rig):
    center = along(rig.nominal, 0.5)
    rig.put(ball(center, 0.02), count=1)
    assert rig.set(max_speed=0.4, margin=0.06).successful
    rig.walk()
    assert_smooth(rig.targets, max_speed=0.4)
    assert clearance(positions(rig.targets), center, 0.02) > 0.045


def test_the_rate_changes_while_running_and_may_be_a_whole_number(rig):
    assert rig.set(rate=25).successful
    rig.ticks(3)
    assert np.median(np.diff(stamps(rig.ticks(15)))) == pytest.approx(0.04, rel=0.25)


def test_a_workspace_plane_is_never_crossed(rig):
    wall = along(rig.nominal, 0.6)[0]
    assert rig.set(workspace=[wall, 0.0, 0.0, 1.0, 0.0, 0.0]).successful
    rig.destination = 1.0
    rig.expect_hold("goal_in_collision")
    assert positions(rig.targets)[:, 0].min() >= wall
    assert rig.set(workspace=[]).successful
    rig.walk()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_speed", -1.0),
        ("max_speed", float("nan")),
        ("max_speed", "fast"),
        ("max_speed", None),
        ("rate", 0),
        ("margin", True),
        ("solver", "magic"),
        ("workspace", [0.0] * 5),
        ("workspace", [0.0] * 6),
        ("cloud.voxel", 0.0),
        ("frame", "map"),
        ("skill", "other.npz"),
    ],
)
def test_a_bad_parameter_is_refused_with_a_reason(shared_rig, name, value):
    def read():
        return shared_rig.graph.call(GetParameters, "planner/get_parameters", names=[name]).values

    before, result = read(), shared_rig.set(**{name: value})
    assert not result.successful
    assert name in result.reason
    assert read() == before


def test_every_parameter_is_described_and_every_number_has_a_range(shared_rig):
    call = shared_rig.graph.call
    names = call(ListParameters, "planner/list_parameters").result.names
    names = [
        name for name in names if name not in ("use_sim_time", "start_type_description_service")
    ]
    assert {"skill", "autostart", "frame", "rate", "margin", "solver"} < set(names)
    for each in call(DescribeParameters, "planner/describe_parameters", names=names).descriptors:
        assert each.description
        if each.type in (2, 3):
            assert each.integer_range or each.floating_point_range, each.name


def test_markers_are_edits(rig):
    far = (0.0, 0.0, 5.0)
    rig.put(ball(far, 0.1, 0, "a"), ball(far, 0.1, 1, "a"), ball(far, 0.1, 0, "b"), count=3)
    rig.put(ball(far, 0.2, 0, "a"), ball(far, 0.1, 0, "c"), count=4)
    rig.put(Marker(ns="c", id=0, action=Marker.DELETE), count=3)
    rig.put(Marker(ns="a", action=Marker.DELETEALL), count=1)
    rig.put(ball(far, 0.1, 0, "brief", lifetime=to_duration(1.0)), count=2)
    rig.wait(lambda: rig.status.obstacles == 1, "the lifetime's end")


def test_the_status_keeps_up_with_a_clock_that_outruns_the_wall(rig):
    first = len(rig.statuses)
    rig.ticks(200)
    assert np.diff(stamps(rig.statuses[first:])).max() < 0.32


def test_a_burst_of_edits_is_applied_in_order_and_in_full(rig):
    burst = rig.graph.publisher(MarkerArray, "obstacles", 500, matched=2)
    for index in range(200):
        gone = Marker(ns="test", id=index - 1, action=Marker.DELETE)
        burst.publish(MarkerArray(markers=[ball((0, 0, 5), 0.1, index), *[gone] * (index % 2)]))
    rig.wait(lambda: rig.status.obstacles == 100, "half of them")
    rig.ticks(30)
    assert rig.status.obstacles == 100


def test_a_best_effort_publisher_of_obstacles_connects(rig):
    publisher = rig.graph.publisher(MarkerArray, "obstacles", NEWEST)
    message = MarkerArray(markers=[ball((0, 0, 5), 0.1)])
    rig.wait(lambda: publisher.publish(message) or rig.status.obstacles == 1, "the obstacle")


def test_the_plan_and_its_markers_reach_late_subscribers(rig):
    center = along(rig.nominal, 0.5)
    rig.put(ball(center, 0.04), count=1)
    plans = rig.graph.listen(Path, "plan", LATCHED)
    arrays = rig.graph.listen(MarkerArray, "markers", LATCHED)

    def drawn(name):
        return [m for m in (arrays[-1].markers if arrays else ()) if m.ns == name and not m.action]

    rig.wait(lambda: plans and clearance(positions(plans[-1].poses), center, 0.04) > 0, "a plan")
    rig.wait(lambda: drawn("references"), "references")
    path = positions(plans[-1].poses)
    assert plans[-1].header.frame_id == "world"
    assert path[[0, -1]] == pytest.approx(rig.nominal[[0, -1]], abs=0.01)
    nominal, plan = ([from_point(p) for p in drawn(n)[0].points] for n in ("nominal", "plan"))
    assert np.array(nominal) == pytest.approx(rig.nominal)
    assert clearance(np.array(plan), center, 0.04) > 0
    assert len(drawn("covariance")) > 5
    rig.ticks(30)
    count = len(plans)
    rig.ticks(30)
    assert len(plans) == count, "the plan is published on change only"


def test_the_rviz_layout_shows_topics_that_the_planner_has(shared_rig):
    layout = yaml.safe_load((share_folder() / "config/planner.rviz").read_text())
    displays = [each for each in layout["Visualization Manager"]["Displays"] if "Topic" in each]
    node = shared_rig.graph.node
    topics = dict(node.get_publisher_names_and_types_by_node("planner", "/"))
    topics.update(node.get_subscriber_names_and_types_by_node("planner", "/"))
    assert "markers" in {display["Topic"]["Value"] for display in displays}
    for display in displays:
        (kind,) = topics["/" + display["Topic"]["Value"]]
        assert kind.rpartition("/")[2].startswith(display["Class"].rpartition("/")[2])


def test_the_viewers_watcher_sees_the_planner_and_commands_nothing(rig, handover, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(rig.graph.domain))
    with Watcher("", {}, {}) as watcher:
        assert f"It runs {handover.file.name}." in " ".join(watcher.advance(0.0).notes)
        assert rig.trigger("pause").success

        def seen():
            rig.put(ball((0, 0, 5), 0.1))
            snapshot = watcher.advance(0.0)
            return snapshot.reason == "paused" and snapshot.obstacles and snapshot.tip is not None

        rig.wait(seen, "the pause, the ball and the tip")
        assert watcher.advance(0.0).tip == pytest.approx(rig.nominal[0], abs=0.005)
        rig.wait(lambda: "viewer" in rig.graph.node.get_node_names(), "the viewer's node")
        published = rig.graph.node.get_publisher_names_and_types_by_node("viewer", "/")
        assert {name for name, _ in published} <= {"/parameter_events"}
