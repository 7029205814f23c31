"""Which frames a step is found to belong to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros.tasks import learn_task
from test.teaching.task.takes import (
    AXES,
    MIDDLES,
    PICK,
    PLACE,
    START,
    changed,
    degrees_from,
    scattered,
    seen_from,
    takes_of,
    tilts,
    without,
)

LAYOUT = scattered(np.random.default_rng(100))
PART = slice(8, 15)


def assert_picks_and_places(task, layout=LAYOUT, start=START, bound=0.003):
    reach, carry, *_ = task.predict_steps(layout, start)
    assert_allclose(reach[-1, :3], layout["part"][:3], atol=bound)
    assert_allclose(carry[-1, :3], layout["bin"][:3] + (0, 0, 0.04), atol=bound)
    assert task.steps[1].held == "part"


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 15))]
)
@pytest.mark.parametrize("count", [3, 5])
def test_bystanders_win_no_step(count, seed):
    middles = {"lid": (0.6, 0.2, 0.0), "clamp": (0.45, -0.05, 0.0), **MIDDLES}
    task = learn_task(takes_of(PICK + PLACE, count, seed, middles=middles, still=["clamp"]))
    assert [step.frames for step in task.steps] == [("part",), ("bin",), ()]
    assert "No step depends on lid." in str(task)
    assert_picks_and_places(task)


def test_a_near_object_that_never_moved_is_followed_and_the_user_is_told(caplog):
    task = learn_task(takes_of(PICK + PLACE, still=["bin"]))
    assert_picks_and_places(task)
    assert len(task.notes) == 1
    assert "do not show that step 1 follows bin" in task.notes[0]
    assert task.notes[0] in caplog.text


def test_a_fixed_place_belongs_to_the_world_and_so_does_a_way_home():
    drop = [("", (0.3, 0.7, 0.2)), ("", (0.3, 0.7, 0.05)), None, ("", (0.3, 0.7, 0.2))]
    task = learn_task(takes_of([*PICK, *drop, ("", (0.4, 0, 0.4))], still=["bin"]))
    assert [step.frames for step in task.steps] == [("part",), (), ()]
    assert task.steps[1].name == "carry part to a fixed place"
    ends = [path[-1, :3] for path in task.predict_steps(LAYOUT, START)[1:]]
    assert_allclose(ends, [(0.3, 0.7, 0.05), (0.4, 0, 0.4)], atol=0.003)


def test_a_drawer_is_pulled_from_wherever_it_is_grasped():
    pull = [*PICK[:3], ("part", (-0.2, 0, 0)), None]
    task = learn_task(takes_of(pull))
    assert [step.name for step in task.steps] == ["reach part", "carry part"]
    assert task.steps[1].grip == 0.04
    path = seen_from(LAYOUT["part"], task.predict_steps(LAYOUT, START)[1])
    assert_allclose(path[-1], (-0.2, 0, 0), atol=0.003)
    assert np.abs(path[:, 1:]).max() < 0.003


def test_the_tool_does_not_turn_with_a_round_object():
    task = learn_task(takes_of(PICK + PLACE, turns=False, degrees=180))
    assert_picks_and_places(task)
    assert degrees_from(np.r_[0, 0, 0, 0, 0, 0, 1], task.predict(LAYOUT, START)).max() < 1.5
    assert "In step 0 the tool does not turn with part." in task.notes


def test_objects_may_be_turned_any_way():
    task = learn_task(takes_of(PICK + PLACE, degrees=175))
    assert_picks_and_places(task)
    carry = task.predict_steps(LAYOUT, START)[1]
    assert degrees_from(LAYOUT["bin"], carry[-1]) < 0.5
    assert tilts(carry).max() < 0.5


def test_a_tool_without_an_orientation_keeps_its_own():
    off_centre = [("bin", (0.05, 0, 0.17)), ("bin", (0.05, 0, 0.04)), None]
    task = learn_task(without(takes_of(PICK + off_centre), *AXES[3:]))
    poses = task.predict(LAYOUT, START)
    assert_allclose(seen_from(LAYOUT["bin"], poses[-1]), (0.05, 0, 0.04), atol=0.003)
    assert (poses[:, 3:] == START[3:]).all()
    assert_allclose(task.predict(LAYOUT, START[:3])[:, :3], poses[:, :3])


def test_a_frame_may_be_a_position_alone():
    turns = [f"{name}_{axis}" for name in MIDDLES for axis in AXES[3:]]
    task = learn_task(without(takes_of(PICK + PLACE, turns=False), *turns))
    assert_picks_and_places(task)
    assert_picks_and_places(task, {name: pose[:3] for name, pose in LAYOUT.items()})


def _hide_while_held(table):
    table[table[:, 7] == 0, PART] = np.nan


def _hide_for_good(table):
    table[np.argmax(table[:, 7] == 0) - 20 :, PART] = np.nan


def _freeze_while_held(table):
    table[table[:, 7] == 0, PART] = table[0, PART]


def _zero_while_held(table):
    table[table[:, 7] == 0, PART] = 0


def _see_the_bin_late(table):
    table[:-30, 15:] = np.nan


def _add_noise_gaps_and_spikes(table):
    random = np.random.default_rng(len(table))
    table[:, 8:] += random.normal(0, 0.004, table[:, 8:].shape)
    table[random.random(len(table)) < 0.3, 8:] = np.nan
    table[::17, [8, 15]] += 0.5


@pytest.mark.parametrize(
    "spoil",
    [
        _hide_while_held,
        _hide_for_good,
        _freeze_while_held,
        _zero_while_held,
        _see_the_bin_late,
        _add_noise_gaps_and_spikes,
    ],
)
def test_a_poor_tracker_gives_the_same_task(spoil):
    task = learn_task(changed(takes_of(PICK + PLACE), spoil))
    assert [step.name for step in task.steps] == ["reach part", "carry part to bin", "withdraw"]
    assert_picks_and_places(task)
    assert np.linalg.norm(task.steps[1].held_pose[:3]) < 0.003
    assert task.notes == ()


def test_a_part_is_stacked_on_one_that_was_placed_before():
    fetch = [("top", stop[1]) if isinstance(stop, tuple) else "top" for stop in PICK]
    stack = [("bin", (0, 0, 0.2)), ("bin", (0, 0, 0.08)), None, ("bin", (0, 0, 0.22))]
    middles = {**MIDDLES, "top": (0.3, -0.45, 0.02)}
    task = learn_task(takes_of(PICK + PLACE + fetch + stack, middles=middles))
    assert [step.held for step in task.steps] == ["", "part", "", "top", ""]
    assert [step.grip for step in task.steps] == [0.0, 0.04, 0.0, 0.04, None]
    # The second ends on the part, which by then is in the bin.
    assert [step.end_frame for step in task.steps] == ["part", "bin", "top", "part", ""]
    layout = scattered(np.random.default_rng(100), middles)
    paths = task.predict_steps(layout, START)
    assert_allclose(paths[2][-1, :3], layout["top"][:3], atol=0.003)
    assert_allclose(seen_from(layout["bin"], paths[3][-1]), (0, 0, 0.08), atol=0.003)


@pytest.mark.parametrize("count", [1, 5])
def test_a_job_without_a_gripper_visits_each_object(count):
    press = [stop for stop in PICK + PLACE if isinstance(stop, tuple)] + [("", (0.4, 0, 0.4))]
    task = learn_task(without(takes_of(press, count), "gripper"))
    assert (task.gripper, len(task.steps), task.steps[0].grip) == ("", 1, None)
    assert task.steps[0].frames == ("part", "bin")
    poses = task.predict(LAYOUT, START)
    for name, point in (("part", (0, 0, 0)), ("bin", (0, 0, 0.04))):
        assert np.linalg.norm(seen_from(LAYOUT[name], poses) - point, axis=1).min() < 0.005


def test_a_part_is_poured_over_the_bin_and_put_back():
    def tip(table):
        over_bin = np.linalg.norm(table[:, :2] - table[:, 15:17], axis=1) < 0.01
        angles = np.zeros((len(table), 3))
        angles[over_bin, 1] = 1.5 * np.sin(np.linspace(0, np.pi, over_bin.sum())) ** 2
        table[:, 3:7] = (Rotation.from_quat(table[:, 3:7]) * Rotation.from_rotvec(angles)).as_quat()

    there_and_back = [*PICK, *[("bin", (0, 0, 0.2))] * 3, PICK[3], PICK[1], None]
    task = learn_task(changed(takes_of(there_and_back), tip))
    assert task.steps[1].name == "carry part by way of bin"
    carry = task.predict_steps(LAYOUT, START)[1]
    tipped = carry[tilts(carry) > 10]
    assert tilts(carry).max() == pytest.approx(86, abs=5)
    assert np.abs(seen_from(LAYOUT["bin"], tipped) - (0, 0, 0.2)).max() < 0.015
    assert_allclose(carry[-1, :3], LAYOUT["part"][:3], atol=0.003)


def test_a_take_that_ends_elsewhere_is_named():
    astray = [("bin", (0.07, 0, 0.17)), ("bin", (0.07, 0, 0.04)), *PLACE[2:]]
    takes = takes_of(PICK + PLACE)
    takes[3] = takes_of(PICK + astray)[3]
    task = learn_task(takes)
    assert any(note.startswith("take 3 ends step 1") for note in task.notes)
