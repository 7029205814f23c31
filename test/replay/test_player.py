import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.control import Settings
from nskmp_ros.perception import Transform
from nskmp_ros.planning import Box
from test.control import rig
from test.perception.messages import QUARTER_TURN, array, cloud, joint_state, marker, tf
from test.perception.test_clouds import block
from test.replay import bags
from test.replay.bags import run, write


@pytest.fixture(scope="module")
def cube():
    return bags.cube_on(bags.skill().positions())


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    return bags.with_robot(tmp_path_factory.mktemp("bags"), bags.handover())


@pytest.fixture(scope="module")
def usual(tmp_path_factory, events):
    return run(write(tmp_path_factory.mktemp("bags") / "usual", events))


def path_of(targets):
    return np.array([*targets.values()])


def reasons(report):
    return [stop.reason for stop in report.holds]


def test_the_report_says_what_the_targets_did(usual, cube):
    report, path = usual[0], path_of(usual[1])
    velocities = np.diff(path, axis=0) * 100
    assert report.violations(Settings()) == [] and report.phase > 0.98
    assert (report.targets, report.seconds) == (350, 3.49)
    assert (report.replans[0].time, report.replans[0].status) == (0.6, "ok")
    assert 0.02 <= report.clearance.value == pytest.approx(cube.distance(path).min(), abs=2e-4)
    assert report.speed.value == pytest.approx(np.linalg.norm(velocities, axis=1).max(), 1e-3)
    hardest = 100 * np.linalg.norm(np.diff(velocities, axis=0), axis=1).max()
    assert report.acceleration.value == pytest.approx(hardest, 1e-2)


def test_each_limit_can_be_broken(usual):
    found = usual[0].violations(Settings(max_speed=0.01, max_acceleration=0.01), min_clearance=0.5)
    assert [text.split()[0] for text in found] == ["clearance", "speed", "acceleration"]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_every_run_from_either_storage_is_the_same(tmp_path, events, usual, storage):
    report, targets = run(write(tmp_path / "bag", events, storage))
    assert report == usual[0] and np.array_equal(path_of(targets), path_of(usual[1]))


def test_a_search_is_not_cut_short_by_the_wall_clock(tmp_path, events):
    bag = write(tmp_path / "bag", [event for event in events if event[0] < 62])
    (plan,) = run(bag, {"solver": "tpe", "time_limit": 0.001})[0].replans
    assert plan.status != "timeout" and plan.solve_ms > 1


def test_other_frames_go_through_tf_and_tf_static(tmp_path, events, usual, cube):
    mount, moved = Transform((0.0, 2.0, 1.0), QUARTER_TURN), []
    for tick, topic, message in events:
        time = bags.at(tick) / 1e9
        cart = Transform.of((0.002 * tick, 0, 0), (0, 0, 0.001 * tick, 1))
        back = (cart @ mount).inverse()
        if topic == "/leader/pose":
            moved.append((tick, "/tf", tf("world", "cart", cart.position, cart.quaternion, time)))
            seen = bags.pose_stamped(back.apply(bags.hand()[tick]), time=time, frame="camera")
            moved.append((tick, topic, seen))
        elif topic == "/obstacles" and tick > 1:
            seen = Box(back.apply(cube.center), cube.size)
            moved.append((tick, topic, bags.drop(seen, quaternion=back.quaternion, frame="camera")))
        else:
            moved.append((tick, topic, message))
    static = [(0, "/tf_static", tf("cart", "camera", mount.position, mount.quaternion))]
    assert_allclose(
        path_of(run(write(tmp_path / "a", moved + static))[1]), path_of(usual[1]), atol=1e-4
    )

    report, _ = run(write(tmp_path / "b", moved))
    assert "'camera'" in report.holds[0].detail
    assert report.violations(Settings()) == ["the follower never set off, so nothing was tested"]


def test_holds_are_listed_with_their_times(tmp_path):
    events = [event for event in bags.handover() if not 100 < event[0] < 200]
    report, _ = run(write(tmp_path / "bag", events))
    stop = report.holds[0]
    assert stop.reason == "leader_stale" and stop.start == pytest.approx(1.26, abs=0.011)
    assert 0.73 < stop.seconds < 1.1
    assert report.violations(Settings(), max_hold=1.2) == []
    assert "leader_stale" in report.violations(Settings(), max_hold=0.5)[0]


def test_an_obstacle_on_the_robot_is_a_violation(tmp_path):
    on_robot = Box(bags.skill().positions()[0], [0.2] * 3)
    report, _ = run(write(tmp_path / "bag", bags.handover(cube=on_robot)))
    assert "start_in_collision" in reasons(report) and report.clearance.value < -0.05
    assert "clearance" in report.violations(Settings())[0]


def test_a_start_beyond_the_workspace_is_a_violation(tmp_path):
    report, _ = run(write(tmp_path / "bag", bags.handover()), {"workspace": [0, 0, 5, 0, 0, 1]})
    assert "workspace" in report.violations(Settings())[0]


def test_a_recorded_robot_that_stands_still_holds_the_target_back_unless_ideal(tmp_path):
    still = bags.stream("/follower/pose", [bags.skill().positions()[0]] * 350)
    bag = write(tmp_path / "bag", bags.handover() + still)
    assert "robot_lagging" in reasons(run(bag)[0])
    assert run(bag, ideal_robot=True)[0].phase > 0.98


def test_a_cloud_is_avoided(tmp_path, cube):
    clouds = [(tick, "/cloud", cloud(block(cube.center, 0.058))) for tick in range(0, 350, 7)]
    report, targets = run(
        write(tmp_path / "bag", bags.stream("/leader/pose", bags.hand()) + clouds)
    )
    assert report.phase > 0.98 and cube.distance(path_of(targets)).min() > 0.02


def test_a_timed_skill_is_played(tmp_path):
    letter = rig.skill("letter")
    ball = array(marker([*letter.positions()[50], 0], [0.02] * 3))
    bag = write(tmp_path / "bag", [(0, "/obstacles", ball), (600, "/obstacles", ball)])
    report, _ = run(bag, played=letter, duration=3.0)
    assert report.phase == pytest.approx(1, abs=0.01) and 2.9 < report.driven < 5
    assert 0.02 <= report.clearance.value < 0.05


def test_years_of_silence_are_skipped(tmp_path):
    first = (-(10**10), "/obstacles", array())
    report, _ = run(write(tmp_path / "bag", [first, *bags.handover()]), {"rate": 20.0})
    assert report.phase > 0.9 and report.targets < 1500


def test_topics_are_found_in_a_namespace_or_by_remapping(tmp_path, events, usual):
    left = [(tick, f"/left{topic}", message) for tick, topic, message in events]
    assert run(write(tmp_path / "one", left))[0] == usual[0]
    both = write(tmp_path / "two", left + events[:5])
    with pytest.raises(FileError, match="/ and /left: choose with --namespace"):
        run(both)
    assert run(both, namespace="left")[0] == usual[0]

    renamed = [(t, topic.replace("leader/pose", "mocap/hand"), m) for t, topic, m in events]
    bag = write(tmp_path / "three", renamed)
    with pytest.raises(FileError, match=r"no messages on leader/pose.*/mocap/hand"):
        run(bag)
    assert run(bag, remappings={"leader/pose": "/mocap/hand"})[0] == usual[0]
    with pytest.raises(InputError, match="cannot remap leader:"):
        run(bag, remappings={"leader": "/mocap/hand"})


def test_a_bag_without_obstacles_says_that_no_clearance_is_checked(tmp_path, caplog):
    report, _ = run(write(tmp_path / "bag", bags.stream("/leader/pose", bags.hand()[:20])))
    assert report.clearance.value == math.inf and "no clearance is checked" in caplog.text


def test_nan_in_a_bag_is_a_hold(tmp_path):
    events = bags.handover()
    tick, topic, message = events[100]
    events[100] = tick, topic, replace(message, pose=bags.pose_stamped([math.nan] * 3).pose)
    report, _ = run(write(tmp_path / "bag", events))
    assert reasons(report)[0] == "leader_invalid" and report.violations(Settings()) == []


def test_a_whole_arm_is_replayed_from_its_joints(tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("pybullet")
    from nskmp_ros.arm import Robot, nominal_joints
    from nskmp_ros.sim.stage import set_stage

    parameters = set_stage(bags.skill()).robot
    robot, cube = Robot(*parameters.values()), bags.cube_on(bags.skill().positions(), 0.45)
    start = joint_state(robot.joint_names, nominal_joints(bags.skill(), robot)[0])
    bag = write(tmp_path / "bag", [*bags.handover(cube=cube), (0, "/joint_states", start)])
    report, _ = run(bag, parameters, ideal_robot=True)
    assert report.phase > 0.9 and report.replans and report.violations(Settings()) == []
    assert 0.02 <= report.clearance.value < 0.05 and report.clearance.link.startswith("panda_")
    assert "robot_stale" in reasons(run(bag, parameters)[0])
