"""A bag is shown as it was recorded, beside its replay."""

import numpy as np
import pytest

from nskmp_ros.planning import Box
from nskmp_ros.replay import replay
from nskmp_ros.viewer.drawing import solids
from nskmp_ros.viewer.recording import Recording
from test.recordings.bags.maker import BagMaker
from test.replay import bags


def recorded(folder, events, skill=None, parameters=None, **options):
    recording = Recording(skill := skill or bags.skill())
    bag = events if hasattr(events, "exists") else bags.write(folder / "bag", events)
    replay(skill, bag, parameters, witness=recording.witness, **options)
    return recording


@pytest.mark.parametrize("ideal_robot", [False, True])
def test_a_tool_that_drove_through_a_cube_is_shown_to_have(tmp_path, ideal_robot):
    path = bags.skill().positions()
    rows = np.linspace(0, 99, 200)
    driven = bags.resting(np.column_stack([np.interp(rows, range(100), x) for x in path.T]))
    events = bags.handover() + bags.stream("/follower/pose", driven)
    recording = recorded(tmp_path, events, ideal_robot=ideal_robot)
    cube = bags.cube_on(path)
    entry = 0.01 * np.argmax(cube.distance(driven) < -0.001)
    assert recording.at(0).notes[0] == f"At {entry:.2f} s the recorded tool hits a box."
    seen = [recording.at(seconds) for seconds in recording.times]
    assert cube.distance(np.array([each.tip for each in seen])).min() < -0.01
    if ideal_robot:
        inside = next(each for each in seen if cube.distance(each.tip[None])[0] < -0.02)
        assert cube.distance(inside.ghost.tip[None])[0] > 0
        assert "replanned" in [solid.label for solid in solids(inside, False)]


def test_a_robot_that_obeyed_has_no_ghost_and_no_collision(tmp_path):
    recording = recorded(tmp_path, bags.with_robot(tmp_path, bags.handover()))
    assert not any(recording.at(seconds).ghost for seconds in recording.times)
    assert "as recorded" in recording.at(0).notes[0]


def test_a_bag_without_the_robot_is_called_a_simulation(tmp_path):
    notes = recorded(tmp_path, bags.handover()).at(1.0).notes
    assert "only a simulation" in notes[0] and "No arm is drawn" in notes[1]


def test_an_arm_that_drove_through_a_box_is_drawn_as_it_was_with_its_fingers(tmp_path):
    pytest.importorskip("pinocchio")
    from nskmp_ros import learn
    from nskmp_ros.arm import Robot
    from test.robot.twins import JOINTS, URDF, takes

    skill = learn(takes())
    taught = takes()[0].outputs[:, [3, 4, 5, 0, 1, 2]]
    robot = Robot(URDF, skill=skill)
    postures = taught[:, [list(JOINTS).index(name) for name in robot.joint_names]].copy()
    box = Box(robot.tips(postures).positions[len(taught) // 2], [0.08] * 3)
    fingers = np.linspace(0, 1, len(taught))
    bag = BagMaker().joints(
        [*JOINTS, "kLeftFinger"], 1 + takes()[0].times, np.column_stack([taught, fingers])
    )
    bag.entries.append((1.0, "/obstacles", bags.drop(box)))
    folder = bag.write(tmp_path)
    recording = recorded(tmp_path, folder, skill, {"robot_description": URDF}, ideal_robot=True)
    last = recording.at(1e3)
    assert "the recorded arm hits an obstacle" in last.notes[0]
    assert [last.joints[name] for name in JOINTS] == pytest.approx(taught[-1], abs=0.01)
    assert last.joints["kLeftFinger"] > 0.95
    assert any(recording.at(seconds).ghost for seconds in recording.times)
