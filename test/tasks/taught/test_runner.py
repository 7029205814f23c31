"""A taught pick and place, with the objects elsewhere, and with all that can go wrong."""

import pickle
import re
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("pinocchio")

from nskmp_ros import Box, InputError, Sphere
from nskmp_ros.arm import ArmFollower
from nskmp_ros.control import Reason, Settings
from nskmp_ros.tasks import TaskRunner
from test.robot.arms import robot, skill
from test.tasks.taught.cell import CUBE, HOME, ON_CUBE, OPEN, SHUT, TABLE, Cell, pose, walls
from test.taught import pick_task

POST = Box((0.47, 0.0, 0.1), (0.05, 0.05, 0.24))


def lowest_over(cell, shape):
    """Return the least distance of the cube's corners from a shape, by the shape's own measure."""
    corners = 0.02 * np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    points = [at[:3] + Rotation.from_quat(at[3:]).apply(corners) for at in cell.parts[::2]]
    return shape.distance(np.vstack(points)).min()


def test_it_picks_and_places_past_a_post_without_tilting_the_part():
    cell = Cell(POST)
    part = cell.frames["part"]
    cell.assert_placed()
    (_, shut, closed_at), (_, opened, _) = cell.grips
    assert (shut, opened) == (SHUT, OPEN) and np.linalg.norm(closed_at - part[:3]) < 0.003
    assert any(command.plan and command.plan.ok for command in cell.commands)
    assert cell.least_gap(POST) > 0.018 and lowest_over(cell, POST) > 0.014
    ups = Rotation.from_quat([at[3:] for at in cell.parts]).apply((0, 0, 1))
    assert np.degrees(np.arccos(ups[:, 2].min())) < 2
    assert cell.time < 11 and not cell.tick().extras and cell.runner.follower.carried is None

    # It leaves the table and enters the bin straight, detour or not.
    low = np.array([at[:3] for at in cell.parts if at[2] < 0.07])
    ends = np.array([part[:2], cell.frames["bin"][:2]])
    assert np.linalg.norm(low[:, None, :2] - ends, axis=2).min(axis=1).max() < 0.012


@pytest.mark.parametrize(("gap", "code"), [(0.008, "SUCCESS"), (-0.003, "BLOCKED")])
def test_the_margin_gives_way_to_a_fixture_and_never_to_contact(gap, code):
    cell = Cell()
    beside = [((0.025 + gap, 0, 0.02), (0.01, 0.1, 0.04))]
    (wall,) = walls(cell.frames["bin"], beside)
    cell.see(wall)
    result = cell.finish()
    assert result.code == code and lowest_over(cell, wall) > 0.002
    if code == "BLOCKED":
        assert result.step == 1 and "the stroke to bin" in result.message
        assert cell.told == SHUT and cell.run(0.5).state == "idle"


def test_it_goes_into_a_slot_without_catching_on_its_mouth():
    cell = Cell()
    slot = [((side * 0.035, 0, 0.025), (0.02, 0.1, 0.05)) for side in (1, -1)]
    cell.see(*walls(cell.frames["bin"], slot))
    cell.assert_placed()
    assert cell.time < 9 and min(lowest_over(cell, wall) for wall in cell.obstacles) > 0.002


def test_an_objects_own_shapes_go_along_with_it():
    lid = Box((0, 0, 0.06), (0.2, 0.2, 0.01))
    result = Cell(shapes={"part": CUBE, "bin": [lid]}).finish()
    assert (result.code, result.step) == ("BLOCKED", 1) and "too near bin" in result.message


@pytest.mark.parametrize(
    ("phase", "move"),
    [(0.2, (0.05, 0.03)), (0.85, (0.05, 0.03)), (0.3, (-0.15, 0.12))],
    ids=["on the way", "in the last stroke", "far"],
)
def test_it_follows_a_part_that_is_moved(phase, move):
    cell = Cell()
    cell.run_until(0, phase)
    cell.frames["part"] = part = pose(0.52 + move[0], -0.3 + move[1], 0.02, 0.2)
    before = len(cell.commands)
    cell.run_until(1)
    assert np.linalg.norm(cell.grips[0][2] - part[:3]) < 0.003
    # Level with the part, it never goes sideways.
    tips = np.array([command.position for command in cell.commands[before:]])
    spots = np.array([part[:2], (0.52, -0.3)])
    assert np.linalg.norm(tips[tips[:, 2] < 0.05, None, :2] - spots, axis=2).min(1).max() < 0.012


def test_it_says_that_it_waits_for_a_part_that_keeps_moving():
    cell = Cell()
    for tick in range(600):
        cell.frames["part"] = pose(0.52, -0.3 + 2e-4 * tick, 0.02, 0.5)
        command = cell.tick()
    assert (command.state, command.reason) == ("executing", "awaiting_object") and not cell.grips
    cell.run_until(1)
    assert np.linalg.norm(cell.grips[0][2] - cell.frames["part"][:3]) < 0.003


def test_a_noisy_tracker_does_not_keep_it_from_gripping():
    cell, random = Cell(), np.random.default_rng(0)
    while not cell.grips:
        assert cell.time < 6
        noise = np.r_[random.normal(0, 0.002, 3), random.normal(0, 0.005, 4)]
        cell.reported = {"part": cell.frames["part"] + noise}
        cell.tick()
    assert np.linalg.norm(cell.grips[0][2] - cell.frames["part"][:3]) < 0.004


def test_it_grips_only_once_a_late_arm_is_there():
    cell = Cell(delay=25, command_delay=0.25)
    cell.run_until(0, stage="gripping")
    assert np.linalg.norm(cell.tip - cell.frames["part"][:3]) < 0.003


@pytest.mark.parametrize(("tolerance", "grips"), [(0.02, 1), (0.005, 0)])
def test_an_arm_that_sags_grips_within_the_tolerance_or_says_why_not(tolerance, grips):
    cell = Cell(grip_tolerance=tolerance)
    cell.run(0.5)
    cell.sag = np.array([0, -0.015, 0, 0, 0, 0, 0])
    command = cell.run(3.5)
    assert len(cell.grips) == grips
    assert grips or (command.reason == "robot_lagging" and "grip_tolerance" in command.detail)


def test_a_later_step_that_is_out_of_reach_keeps_it_from_moving_at_all():
    cell = Cell()
    cell.frames["bin"] = pose(1.3, 0.3, 0.0)
    result = cell.finish()
    assert result.code == "OUT_OF_REACH" and "step 1" in result.message
    assert np.array_equal(cell.joints, HOME) and cell.time < 1


@pytest.mark.parametrize("is_felt", [True, False])
def test_a_part_that_is_not_there_is_not_grasped(is_felt):
    cell = Cell()
    cell.has_part, cell.is_felt = False, is_felt
    assert cell.finish().code == "NOTHING_GRASPED" and cell.runner.follower.carried is None


@pytest.mark.parametrize("noticed_by", ["the fingers", "the tracker"])
def test_a_dropped_part_ends_the_run(noticed_by):
    cell = Cell()
    cell.is_felt = noticed_by == "the fingers"
    cell.run_until(1, 0.5)
    cell.hidden = {"part"} if cell.is_felt else set()
    cell.drop()
    dropped = cell.time
    assert cell.finish()[::2] == ("OBJECT_DROPPED", 1) and cell.time < dropped + 0.5
    assert not cell.run(1.0).joint_velocities.any()


@pytest.mark.parametrize("trouble", ["hidden", "frozen"])
def test_a_tracker_may_lose_the_part_once_the_fingers_are_round_it(trouble):
    cell = Cell()
    cell.run_until(0, 0.8)
    if trouble == "hidden":
        cell.hidden = {"part"}
    else:
        cell.reported = {"part": cell.frames["part"]}
    cell.assert_placed()


def test_it_waits_for_a_lost_frame_and_then_gives_up():
    cell = Cell()
    cell.hidden = {"bin"}
    command = cell.run(2.0)
    assert command.reason == "frame_unknown" and "bin" in command.detail
    assert np.array_equal(cell.joints, HOME)
    cell.hidden = set()
    cell.run_until(1, 0.05)
    cell.reported = {"bin": np.full(7, np.nan)}
    assert cell.finish()[::2] == ("FRAME_LOST", 1) and cell.told == SHUT


def test_fingers_that_do_not_move_fail():
    cell = Cell()
    cell.fingers_move = False
    assert cell.finish()[:2] == ("GRIPPER_FAILED", "the gripper was not seen to close")


def test_a_pause_at_the_grasp_keeps_the_gripper_as_it_is():
    cell = Cell()
    cell.run_until(0, 0.999)
    cell.runner.follower.hold(Reason.PAUSED)
    assert cell.run(6.0).reason == "paused" and not cell.grips and cell.runner.result is None
    cell.runner.follower.resume()
    cell.run_until(1)


@pytest.mark.parametrize("is_felt", [True, False])
def test_after_a_cancel_it_keeps_its_load_and_can_go_on(is_felt):
    cell = Cell()
    cell.is_felt = is_felt
    cell.run_until(1, 0.5)
    cell.runner.cancel()
    assert cell.runner.result[::2] == ("CANCELED", 1) and cell.run(1.0).state == "idle"
    cell.runner.start()
    assert cell.finish().code == "ALREADY_HOLDING" and cell.opening == ON_CUBE
    cell.runner.start(1)
    cell.assert_placed()


def test_a_range_of_steps_ends_with_its_grip():
    cell = Cell()
    cell.runner.start(1, 1)
    assert cell.finish().code == "NOTHING_GRASPED" and np.array_equal(cell.joints, HOME)
    cell.hidden = {"bin"}
    cell.runner.start(0, 0)
    assert cell.finish()[::2] == ("SUCCESS", 0) and cell.opening == ON_CUBE
    assert cell.runner.follower.carried is not None


def test_an_arm_that_others_have_moved_goes_on_from_there_with_its_tool_upright():
    cell = Cell()
    cell.run_until(1, 0.4)
    follower = cell.runner.follower
    follower.hold(Reason.PAUSED)
    cell.run(1.0)
    for _ in range(60):
        cell.put_arm(cell.joints + np.array([0.004, 0, 0, 0, 0, 0, 0]))
        cell.tick()
    cell.run(0.5)
    follower.resume()
    cell.assert_placed()


def test_slow_work_may_run_elsewhere():
    jobs = []

    def prepare(job):
        jobs.append((Future(), job))
        return jobs[-1][0]

    cell = Cell(prepare=prepare)
    waits = set()
    while cell.runner.result is None:
        assert cell.time < 15
        waits.add(cell.run(0.1).detail)
        while jobs:
            future, job = jobs.pop()
            future.cancelled() or future.set_result(job())
    cell.assert_placed()
    assert "checking that the steps are within reach" in waits


def test_a_pickled_runner_gives_the_same_commands():
    cell = Cell()
    cell.run_until(1, 0.1)
    copy = pickle.loads(pickle.dumps(cell))
    assert np.array_equal(cell.run(1.0).joints, copy.run(1.0).joints)


def test_it_shares_a_follower_with_a_skill():
    follower = ArmFollower(skill("pouring"), robot("Panda"), Settings(workspace=[TABLE]))
    cell = Cell(runner=TaskRunner.on(follower, pick_task(), {"part": CUBE}))
    assert cell.run(0.3).state == "idle" and not cell.runner.is_running
    cell.runner.start()
    cell.run_until(0, 0.3)
    cell.see()
    follower.execute()
    cell.run(0.01)
    assert cell.runner.result.code == "CANCELED"
    while not follower.execution.finished:
        assert cell.tick().time < 20
    assert np.linalg.norm(cell.last.position - skill("pouring").positions()[-1]) < 0.002


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda runner: runner.see_frame(0, "cup", (0, 0, 0), (0, 0, 0, 1)), "part, bin"),
        (lambda runner: runner.see_frame(0, "part", (0, 0, 0)), "orientation of part"),
        (lambda runner: runner.see_gripper(0, [0.04, 0.04]), "one number"),
        (lambda runner: runner.start(3), "first step"),
        (lambda runner: runner.start(1, 0), "last step"),
        (lambda runner: setattr(runner, "shapes", {"cup": CUBE}), "no object 'cup'"),
        (lambda runner: setattr(runner, "shapes", {"part": [CUBE, CUBE]}), "one shape"),
        (lambda runner: setattr(runner, "shapes", {"bin": Sphere((0, 0), 1)}), "three dim"),
    ],
)
def test_bad_input_is_refused_and_the_run_goes_on(call, words):
    runner = Cell().runner
    with pytest.raises(InputError, match=words):
        call(runner)
    assert runner.is_running and list(runner.shapes) == ["part"]


def test_the_docs_lead_from_takes_to_a_finished_run(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs/tasks.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    assert capsys.readouterr().out.endswith("SUCCESS\n")
