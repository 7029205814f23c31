"""The built-in pick and place, and other skills on an arm, with no browser."""

from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import learn
from nskmp_ros.replay.parameters import complete
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.viewer import shows
from nskmp_ros.viewer.words import verdict
from test.viewer.test_sandbox import has_ended, run

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")


@pytest.fixture
def sandbox():
    return shows.pick_show(complete({}), None).controls.keywords["sandbox"]


def center(snapshot, name):
    return np.mean([shape.center for shape in snapshot.objects if shape.label == name], axis=0)


def shift(sandbox, name, offset):
    sandbox.drag(name, sandbox.handles[name].target + offset)
    return run(sandbox, 0.8)[-1]


def test_a_dragged_part_is_carried_past_an_obstacle_into_a_dragged_bin(sandbox):
    shift(sandbox, "part", [0.04, 0.03, 0])
    ready = shift(sandbox, "bin", [-0.03, 0.03, 0])
    assert ready.taught.means[0][-1] == pytest.approx(center(ready, "part"), abs=0.01)
    sandbox.add("ball")
    sandbox.play()
    seen = run(sandbox, 30.0, has_ended)
    headings = [*dict.fromkeys(verdict(each).heading for each in seen)]
    story = ["Reach part", "Closing the gripper", "Carry part to bin", "Opening the gripper"]
    assert [each for each in headings if each in story] == story and headings[-1] == "Done"
    assert [*dict.fromkeys(each.step for each in seen)] == [0, 1, 2, 3]
    assert center(seen[-1], "part") == pytest.approx([*center(ready, "bin")[:2], 0.02], abs=0.015)
    parts = np.array([center(each, "part") for each in seen])
    assert np.linalg.norm(np.diff(parts, axis=0), axis=1).max() < 0.011
    assert seen[-1].obstacles[0].distance(parts).min() > 0.03
    assert {each.opening for each in seen if each.activity == "Carry part to bin"} == {0.5}
    # Run shows the same again, from where the part was.
    sandbox.play()
    assert center(run(sandbox, 0.1)[-1], "part") == pytest.approx(center(ready, "part"), abs=1e-3)


def test_a_part_out_of_reach_is_said_to_be(sandbox):
    shift(sandbox, "part", [0.6, 0, 0])
    sandbox.play()
    said = verdict(run(sandbox, 5.0, has_ended)[-1])
    assert said.heading == "Not done" and said.is_trouble and said.detail.endswith("(OUT_OF_REACH)")


def test_each_point_goes_where_it_is_dragged_however_the_objects_are_turned(sandbox):
    sandbox.drag("part", sandbox.handles["part"].target, [0, 0, np.sin(0.4), np.cos(0.4)])
    run(sandbox, 0.1)
    first = sandbox.task
    paths = sandbox.snapshot().taught.means
    offset = [0.02, -0.01, 0.03]
    assert len(sandbox.points()) >= 4
    for point, position in sandbox.points().items():
        sandbox.correct(point, position + offset)
        path = sandbox.snapshot().taught.means[point.step]
        assert path[point.row] - paths[point.step][point.row] == pytest.approx(offset, abs=0.002)
        assert sandbox.is_corrected
        sandbox.undo()
    assert sandbox.task is first and not sandbox.is_corrected


@pytest.mark.slow
def test_the_robot_takes_a_corrected_path_and_stop_keeps_the_part(sandbox):
    point = next(each for each in sandbox.points() if each.step == 1)
    sandbox.correct(point, wanted := sandbox.points()[point] + [0, 0, 0.08])
    sandbox.play()
    run(sandbox, 20.0, lambda snapshot: snapshot.step == 1 and center(snapshot, "part")[2] > 0.08)
    assert not sandbox.points()
    sandbox.stop()
    stopped = run(sandbox, 2.0)[-1]
    assert stopped.speed == 0 and stopped.opening == 0.5 and center(stopped, "part")[2] > 0.04
    sandbox.play()
    seen = run(sandbox, 20.0, has_ended)
    assert verdict(seen[-1]).heading == "Done"
    assert min(np.linalg.norm(each.tip - wanted) for each in seen) < 0.01


@pytest.mark.slow
def test_the_built_in_handover_ends_with_the_baton_in_the_pandas_fingers():
    sandbox = shows.handover_show(complete({}), None).controls.keywords["sandbox"]
    seen = run(sandbox, 0.5)
    assert verdict(seen[-1]).heading == "Waiting for the hand"
    sandbox.play()
    seen += run(sandbox, 20.0, has_ended)
    assert verdict(seen[-1]).heading == "Done" and seen[-1].opening == 0.5
    assert not {verdict(each) for each in seen if verdict(each).is_trouble}


@pytest.mark.parametrize("is_led", [False, True])
def test_a_skill_that_was_taught_in_joints_is_played_by_the_clock_or_by_its_signal(is_led):
    from test.robot.twins import JOINTS, URDF, takes

    shown = takes()
    if is_led:
        signals = (np.exp(-(((e.times[:, None] - [0, 1, 2, 3]) / 1.2) ** 2)) for e in shown)
        shown = [replace(e, inputs=s, input_names=tuple("abcd")) for e, s in zip(shown, signals)]
    skill = learn(shown)
    values = complete({"robot_description": URDF})
    show = shows.skill_show("twins", skill, make_robot(values, skill), values, None)
    sandbox = show.controls.keywords["sandbox"]
    assert not sandbox.handles
    sandbox.play()
    last = run(sandbox, 5.0)[-1]
    end = shown[0].outputs[-1, [3, 4, 5, 0, 1, 2]]
    assert [last.joints[name] for name in JOINTS] == pytest.approx(end, abs=0.03)
    assert last.tip == pytest.approx(last.taught.means[0][-1], abs=0.01)
