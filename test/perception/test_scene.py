"""MoveIt's scene. The right answers are those of moveit2's `planning_scene.cpp`."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest

from nskmp_ros.geometry.transforms import FrameError
from nskmp_ros.perception import Senses
from test.perception.messages import QUARTER_TURN, header, joint_state, pose, tf
from test.perception.test_objects import ADD, APPEND, MOVE, REMOVE, primitive
from test.runtime.test_senses import Desk

ORIGIN = (0.0, 0.0, 0.0)
HERE = (0.5, 0.0, 0.3)
THERE = (0.5, 0.2, 0.3)
HOME = np.array([0.0, -0.4, 0.0, -2.3, 0.0, 1.9, 0.785])
TURNED = HOME + (np.pi / 2, 0, 0, 0, 0, 0, 0)


def box(operation=ADD, at=ORIGIN, poses=(), count=None, name="box", frame="world", **more):
    """A `CollisionObject` of `count` cubes of 4 cm: by default, one for each of the `poses`."""
    subframes = more.get("subframes", {})
    return Fields(
        header=header(more.get("time", 0.0), frame),
        id=name,
        operation=operation,
        pose=pose(at, more.get("turn", (0, 0, 0, 1))),
        primitives=[primitive(1, 0.04, 0.04, 0.04)] * (len(poses) if count is None else count),
        primitive_poses=[pose(each) for each in poses],
        meshes=[],
        mesh_poses=[],
        planes=[],
        plane_poses=[],
        subframe_names=list(subframes),
        subframe_poses=[pose(each) for each in subframes.values()],
    )


def attachment(thing, link="panda_hand"):
    return Fields(link_name=link, object=thing)


def scene(*things, attached=(), is_diff=True, joints=None, robot="", octomap=("", "", b"")):
    frame, kind, data = octomap
    tree = Fields(header=header(frame=frame), octomap=Fields(id=kind, data=data))
    state = joint_state(*zip(*joints.items())) if joints else joint_state([], [])
    return Fields(
        is_diff=is_diff,
        robot_model_name=robot,
        fixed_frame_transforms=[],
        world=Fields(collision_objects=things, octomap=tree),
        robot_state=Fields(is_diff=is_diff, joint_state=state, attached_collision_objects=attached),
    )


def centers(senses, *messages):
    for message in messages:
        senses.see_objects(100.0, message)
    return [tuple(each.center.round(4).tolist()) for each in senses.obstacles]


A = box(poses=[HERE])
TWO = box(at=HERE, poses=[ORIGIN, (0, 0, 0.1)])


@pytest.mark.parametrize(
    ("messages", "right"),
    [
        ([A, box(MOVE, THERE)], [THERE]),
        ([A, box(MOVE, poses=[THERE], count=0)], [THERE]),
        ([A, box(MOVE, THERE, poses=[(0, 0, 0.1)], count=0)], [(0.5, 0.2, 0.4)]),
        ([TWO, box(MOVE, THERE, poses=[(9, 9, 9)], count=0)], [THERE, (0.5, 0.2, 0.4)]),
        ([box(poses=[HERE, THERE]), box(MOVE, (1, 0, 0))], [(1.5, 0, 0.3), (1.5, 0.2, 0.3)]),
        ([box(MOVE, THERE)], []),
        (
            [box(at=HERE, count=1), box(APPEND, poses=[(0, 0, 0.1), (0, 0, 0.2)])],
            [HERE, (0.5, 0, 0.4), (0.5, 0, 0.5)],
        ),
        ([A, box(APPEND, (9, 9, 9), poses=[(0, 0, 0.1)])], [HERE, (0.5, 0, 0.4)]),
        ([A, box(APPEND, poses=[THERE])], [HERE, HERE]),
        ([box(APPEND, poses=[THERE])], [THERE]),
        ([A, box()], [HERE]),
        ([TWO, box(poses=[THERE])], [THERE]),
        ([A, box(REMOVE, name="other")], [HERE]),
        ([A, box(poses=[(0, 0.2, 0)], name="lid", frame="box"), box(REMOVE)], [THERE]),
        (
            [
                box(at=HERE, turn=QUARTER_TURN, count=1, subframes={"top": (0.1, 0, 0)}),
                box(poses=[(0.1, 0, 0)], name="lid", frame="box/top"),
            ],
            [HERE, THERE],
        ),
    ],
)
def test_objects_are_where_moveit_has_them(messages, right):
    assert centers(Desk().senses, *messages) == right
    assert centers(Desk().senses, scene(*messages)) == right


def test_an_object_is_placed_once_by_the_latest_transform_whatever_its_stamp():
    place = []

    def locate(frame, stamp):
        if stamp or not place:
            raise FrameError("no transform")
        return place[-1], (0, 0, 0, 1)

    desk = Desk()
    desk.senses = Senses(desk.senses.follower, "world", locate)
    centers(desk.senses, box(count=1, frame="cart", time=5.0))
    assert desk.wait() == "frame_unknown" and "'box'" in desk.command.detail
    place.append((3, 0, 0))
    assert desk.wait() == "none"
    place.append((7, 0, 0))
    more = box(APPEND, poses=[(0, 1, 0), (0, 2, 0)], frame="cart")
    assert centers(desk.senses, more) == [(3, 0, 0), (3, 1, 0), (3, 2, 0)]


def test_a_scenes_own_fixed_frames_place_objects():
    message = scene(box(poses=[(0, 0.2, 0)], frame="shelf"))
    message.fixed_frame_transforms = tf("shelf", "world", HERE).transforms
    assert centers(Desk().senses, message) == [THERE]


@pytest.mark.parametrize("cleared", [("world", "", b""), ("", "cleared", b"")])
def test_an_octomap_holds_until_it_is_cleared(cleared):
    desk = Desk()
    centers(desk.senses, scene(octomap=("world", "OcTree", b"tree")), scene())
    assert desk.wait() == "obstacle_invalid" and "remap cloud" in desk.command.detail
    centers(desk.senses, scene(octomap=cleared))
    assert desk.wait() == "none"


def test_a_cloud_stands_in_for_the_octomap():
    desk = Desk()
    centers(desk.senses, scene(octomap=("world", "OcTree", b"tree")))
    desk.cloud(np.empty((0, 3)))
    assert desk.wait() == "none"


def test_move_groups_diffs_hold_until_its_whole_scene_comes_and_a_scripts_do_not():
    desk = Desk()
    centers(desk.senses, scene())
    assert desk.wait() == "none"
    centers(desk.senses, scene(robot="panda"))
    assert desk.wait() == "obstacles_stale" and "get_planning_scene" in desk.command.detail
    centers(desk.senses, scene(robot="panda", is_diff=False), scene(robot="panda"))
    assert desk.wait() == "none"


def test_an_answer_undoes_no_newer_diff_and_removes_no_latched_object():
    desk = Desk()
    centers(desk.senses, box(poses=[(3, 0, 0)], name="latched"))
    desk.senses.scene.await_answer()
    centers(desk.senses, scene(box(MOVE, (5, 0, 0))))
    assert desk.wait() == "obstacles_stale"
    desk.senses.see_whole_scene(desk.time, scene(box(poses=[(4, 0, 0)]), is_diff=False))
    assert desk.wait() == "none" and centers(desk.senses) == [(3, 0, 0), (5, 0, 0)]


class Arm:
    """A Panda that stands at `joints`, with no TF."""

    def __init__(self, joints=HOME):
        pytest.importorskip("pinocchio")
        from nskmp_ros.tasks.arm_follower import ArmFollower
        from nskmp_ros.tasks.standing import standing_skill
        from test.robot.arms import robot

        self.robot = robot("Panda")
        self.follower = ArmFollower(standing_skill(self.robot), self.robot)
        self.senses = Senses(self.follower, "world")
        self.tip = self.robot.tips(HOME[None]).positions[0]
        if joints is not None:
            self.stand(joints)

    def stand(self, joints):
        self.senses.see_joints(100.0, joint_state(self.robot.joint_names, joints))

    @property
    def holds(self):
        self.command = self.senses.step(100.0)
        return list(self.senses.reasons_to_hold(100.0))


def test_an_attached_object_is_carried_and_is_left_where_it_is_detached():
    arm = Arm()
    x, y, z = arm.tip
    assert centers(arm.senses, box(poses=[arm.tip]), scene(attached=[attachment(box())])) == []
    assert arm.follower.carried.center == pytest.approx(ORIGIN, abs=1e-6)
    assert not arm.holds and "held object" in arm.follower.robot.link_names
    turned = dict(zip(arm.robot.joint_names, TURNED))
    (center,) = centers(arm.senses, scene(attached=[attachment(box(REMOVE), "")], joints=turned))
    assert center == pytest.approx((-y, x, z), abs=1e-4) and arm.follower.carried is None


def test_move_groups_own_diffs_attach_and_detach_and_a_repeat_changes_nothing():
    arm = Arm()
    # The tip is 0.105 m along the hand's z.
    held = attachment(box(at=(0, 0, 0.125), count=1, frame="panda_hand"))
    assert centers(arm.senses, A, scene(attached=[held])) == []
    load = arm.follower.carried
    assert load.center == pytest.approx((0, 0, 0.02), abs=1e-6)
    centers(arm.senses, scene(attached=[held]), scene(), box(REMOVE, name=""))
    assert arm.follower.carried is load
    detached = scene(box(at=THERE, count=1), attached=[attachment(box(REMOVE), "")])
    assert centers(arm.senses, detached) == [THERE] and arm.follower.carried is None


def test_an_object_on_a_finger_is_where_that_finger_is():
    arm = Arm()
    arm.senses.see_joints(100.0, joint_state(["panda_finger_joint1"], [0.03]))
    centers(arm.senses, attachment(box(count=1, frame="panda_leftfinger"), "panda_leftfinger"))
    assert arm.follower.carried.center == pytest.approx((0, 0.03, 0.0584 - 0.105), abs=1e-6)


def test_attached_objects_and_what_the_gripper_takes_are_carried_together():
    from nskmp_ros import Sphere

    arm = Arm()
    tip = "panda_grasptarget"
    centers(arm.senses, attachment(box(poses=[(0.1, 0, 0)], frame=tip), tip))
    centers(arm.senses, attachment(box(APPEND, poses=[ORIGIN, (0.1, 0, 0)], frame=tip), tip))
    assert arm.follower.carried.size == pytest.approx((0.14, 0.04, 0.04))
    arm.follower.carry_soon(Sphere(ORIGIN, 0.03))
    assert arm.follower.carried.size == pytest.approx((0.25, 0.06, 0.06))
    arm.follower.carry_soon(None)
    assert arm.follower.carried.center == pytest.approx((0.15, 0, 0))
    centers(arm.senses, scene(is_diff=False, joints={"panda_joint1": 0.0}))
    assert arm.follower.carried is None


def test_it_holds_until_the_joints_that_place_an_attached_object_are_known():
    arm = Arm(joints=None)
    centers(arm.senses, box(poses=[arm.tip]), attachment(box()))
    assert arm.holds == ["frame_unknown"]
    arm.stand(HOME)
    assert not arm.holds and arm.follower.carried.center == pytest.approx(ORIGIN, abs=1e-6)


def test_what_is_attached_to_the_base_is_an_obstacle_and_to_the_elbow_a_hold():
    arm = Arm()
    assert centers(arm.senses, box(poses=[(2, 0, 0)]), attachment(box(), "panda_link0")) == [
        (2, 0, 0)
    ]
    centers(arm.senses, attachment(box(count=1, name="hose", frame="panda_link4"), "panda_link4"))
    assert arm.holds == ["obstacle_invalid"] and "'hose'" in arm.command.detail
    centers(arm.senses, attachment(box(REMOVE, name="hose"), "panda_hand"))
    assert arm.holds == ["obstacle_invalid"]
    centers(arm.senses, attachment(box(REMOVE, name=""), "panda_link4"), box(REMOVE, name="hose"))
    assert not arm.holds
    arm.follower.place_base((1, 0, 0), (0, 0, 0, 1))
    assert arm.holds == ["frame_unknown"]
