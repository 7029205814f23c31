"""A task, replayed from a bag that was recorded while it ran."""

import json

import numpy as np
import pytest
import yaml

from nskmp_ros.cli.main import main
from nskmp_ros.common.errors import InputError
from nskmp_ros.control import Settings
from nskmp_ros.replay import replay
from test.perception.messages import array, joint_state, pose_stamped, tf
from test.replay import bags
from test.runtime.cell import BIN, CUBE, Desk, parameters, part_marker, wall_markers
from test.taught import pick_task

VALUES = {**parameters(), "object_shapes": [CUBE]}


@pytest.fixture(scope="module")
def events():
    """A run whose goal came after 1 s, and that waited for 0.5 s after the grasp.

    The bin is a static frame, and the part has a topic and a marker.
    """
    desk = Desk(object_shapes=CUBE)
    waited = 0
    walls = array(*wall_markers())
    desk.senses.see_markers(desk.time, walls)
    found = [
        (0, "/tf_static", tf("world", "bin", BIN[:3], tuple(BIN[3:]))),
        (0, "/cell/obstacles", walls),
    ]
    for tick in range(3000):
        part = desk.cell.part
        found += [
            (tick, "/cell/joint_states", joint_state(*desk.cell.state)),
            (tick, "/cell/objects/part/pose", pose_stamped(part[:3], tuple(part[3:]))),
            (tick, "/cell/obstacles", array(part_marker(part))),
        ]
        run = desk.start() if tick == 100 else desk.driver.run
        if run and run.ending and not (tick + 1) % 100:
            break
        waited += bool(run and run.step == 1)
        desk.driver.delay = "slow work" if 0 < waited < 50 else ""
        desk.tick()
        if (target := desk.command.position) is not None:
            found.append((tick, "/cell/follower/target", pose_stamped(target)))
    assert desk.cell.is_part_in_bin
    return found


def test_the_command_reports_the_steps_and_the_result(events, tmp_path, capsys):
    bag = bags.write(tmp_path / "bag", events)
    (bag / "planner.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": VALUES}}))
    pick_task().save(file := tmp_path / "task.npz")
    assert main(["replay", str(file), str(bag)]) == 0
    text = capsys.readouterr().out
    assert "s: 1, carry part to bin\n" in text and "task          SUCCESS" in text

    kept = [event for event in events if event[0] < 500 and "target" not in event[1]]
    options = ["--params-file", str(bag / "planner.yaml"), "--steps", "0", "0", "--json"]
    assert main(["replay", str(file), str(bags.write(tmp_path / "short", kept)), *options]) == 0
    task = json.loads(capsys.readouterr().out)["task"]
    (step,) = task["steps"]
    assert (task["code"], step["name"]) == ("SUCCESS", "reach part")
    assert 0.8 < step["start"] < 1.2 and 2 < step["seconds"] < 4


def test_a_gripper_that_closed_on_nothing_in_the_bag_does_so_in_the_replay(events, tmp_path):
    def emptied(message):
        finger = message.position[-1]
        return joint_state(message.name, np.append(message.position[:-1], 2 * finger - 0.04))

    changed = [(t, topic, emptied(m) if "joint" in topic else m) for t, topic, m in events]
    changed = [event for event in changed if event[0] < 500]
    report = replay(pick_task(), bags.write(tmp_path / "bag", changed), VALUES)
    assert (report.task.code, report.task.steps[-1].index) == ("NOTHING_GRASPED", 0)


@pytest.mark.slow
def test_an_ideal_robot_moves_the_part_itself_whatever_the_recorded_one_did(events, tmp_path):
    kept = [event for event in events if event[0] == 0 or "joint" not in event[1]]
    bag = bags.write(tmp_path / "bag", kept)
    report = replay(pick_task(), bag, VALUES, ideal_robot=True)
    assert report.task.code == "SUCCESS" and report.task.steps[0].start < 0.1


@pytest.mark.parametrize(
    ("missing", "start", "code", "cause"),
    [
        ("", None, "UNFINISHED", "while it was moving"),
        ("", 5.0, "NOT_READY", "before the task was to start"),
        ("/tf_static", None, "NOT_READY", "bin was never seen"),
    ],
)
def test_a_bag_that_is_not_enough_fails_with_the_cause(
    events, tmp_path, missing, start, code, cause
):
    kept = [event for event in events if event[0] < 150 and event[1] != missing]
    report = replay(pick_task(), bags.write(tmp_path / "bag", kept), VALUES, start=start)
    assert report.task.code == code and cause in report.task.message
    assert f"the task did not succeed: {code}" in report.violations(Settings())


def test_options_of_the_other_kind_are_refused():
    with pytest.raises(InputError, match="takes no duration"):
        replay(pick_task(), "bag", VALUES, duration=3.0)
    with pytest.raises(InputError, match="only a task has steps"):
        replay(bags.skill(), "bag", steps=(0, 1))
