"""The paths of a learned task, against the geometry that its takes were generated from."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from nskmp_ros.tasks import learn_task
from test.teaching.task.takes import (
    INSERT,
    PICK,
    PLACE,
    START,
    changed,
    degrees_from,
    perform,
    scattered,
    seen_from,
    takes_of,
    tilts,
    upright,
)

LAYOUTS = [scattered(np.random.default_rng(seed), degrees=70) for seed in range(100, 106)]
SWEEP = [pytest.param(5, seed, marks=pytest.mark.slow) for seed in range(1, 20)]


@cache
def insertion(count=5, seed=0):
    return learn_task(takes_of(PICK + INSERT, count, seed))


@pytest.mark.parametrize(("count", "seed"), [(5, 0), (1, 0), (3, 0), (10, 0), *SWEEP])
def test_the_strokes_keep_their_geometry_wherever_the_objects_are(count, seed):
    task = insertion(count, seed)
    assert [step.name for step in task.steps] == ["reach part", "carry part to bin", "withdraw"]
    assert [step.frames for step in task.steps] == [("part",), ("bin",), ()]
    bound = 0.005 if count == 1 else 0.003
    for layout in LAYOUTS:
        reach, carry, away = task.predict_steps(layout, START)
        down = seen_from(layout["part"], reach)
        assert np.linalg.norm(down[-1]) < bound
        assert np.abs(down[down[:, 2] < 0.08, :2]).max() < bound
        assert degrees_from(layout["part"], reach[down[:, 2] < 0.08]).max() < 0.5

        into = seen_from(layout["bin"], carry)[task.steps[1].free[1] :]
        assert np.linalg.norm(into[-1] - (0.01, 0, 0.03)) < bound
        assert into[0, 2] > 0.11
        assert np.abs(into[into[:, 0] > -0.06, 1:] - (0, 0.03)).max() < bound
        assert degrees_from(layout["bin"], carry[task.steps[1].free[1] :]).max() < 1.5
        assert carry[task.steps[1].free[0], 2] > 0.11
        assert away[task.steps[2].free[0], 2] > 0.11


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_transfer_is_free_level_and_direct_however_the_objects_are_turned(layout):
    step = insertion().steps[1]
    carry = insertion().predict_steps(layout, START)[1]
    crossing = carry[step.free[0] : step.free[1] + 1, :2]
    chord = crossing[-1] - crossing[0]
    assert np.linalg.norm(chord) > 0.75 * np.linalg.norm(carry[-1, :2] - carry[0, :2])
    across = np.array([-chord[1], chord[0]]) / np.linalg.norm(chord)
    assert np.abs((crossing - crossing[0]) @ across).max() < 0.06
    assert tilts(carry).max() < 0.5


def test_the_steps_are_smooth_from_rest_to_rest_and_without_the_pauses():
    task = insertion()
    # The takes have 2, 4 and 1 strokes of 1.17 s, and up to 5 m/s² of their own.
    assert_allclose([step.duration for step in task.steps], [2.3, 4.7, 1.2], rtol=0.2)
    for step, poses in zip(task.steps, task.predict_steps(LAYOUTS[0], START)):
        period = step.duration / 99
        speeds = np.linalg.norm(np.diff(poses[:, :3], axis=0), axis=1) / period
        assert speeds[[0, -1]].max() < 0.01
        assert np.linalg.norm(np.diff(poses[:, :3], 2, axis=0), axis=1).max() / period**2 < 6
        assert np.abs(np.diff(poses[:, 3:], axis=0)).max() < 0.1


def test_a_step_begins_where_the_tool_is_and_its_strokes_are_exactly_rigid():
    step = insertion().steps[1]
    out, into = step.free
    starts = [np.r_[0.45, -0.25, 0.02, 1, 0, 0, 0], np.r_[0.6, -0.4, 0.05, 0.8, 0.6, 0, 0]]
    paths = [step.poses(layout, start) for layout, start in zip(LAYOUTS, starts)]
    assert_array_equal([path[0] for path in paths], starts)
    lifts = [seen_from(start, path[: out + 1]) for start, path in zip(starts, paths)]
    assert_allclose(*lifts, atol=1e-7)
    entries = [seen_from(layout["bin"], path[into:]) for layout, path in zip(LAYOUTS, paths)]
    assert_allclose(*entries, atol=1e-7)


def test_end_shares_say_how_far_each_row_follows_a_shifted_object():
    step = insertion().steps[0]
    shifted = {"part": LAYOUTS[0]["part"] + (0.06, 0, 0, 0, 0, 0, 0)}
    moves = step.poses(shifted, START) - step.poses(LAYOUTS[0], START)
    assert_allclose(moves[:, 0], 0.06 * step.end_shares, atol=1e-9)
    assert step.end_shares[0] == 0
    assert (step.end_shares[step.free[1] :] == 1).all()
    assert 0 <= np.diff(step.end_shares).min() <= np.diff(step.end_shares).max() < 0.1


@pytest.mark.parametrize("degrees", [170, 179, 181, -179])
def test_the_tool_turns_one_way_round_to_an_object_that_is_half_a_turn_off(degrees):
    part = upright((0.5, -0.3, 0.02), degrees)
    poses = insertion().steps[0].poses({"part": part}, START)
    turns = Rotation.from_quat(poses[:, 3:])
    moves = np.degrees((turns[1:] * turns[:-1].inv()).magnitude())
    assert moves.max() < 15
    assert moves.sum() < 215
    assert degrees_from(part, poses[-1]) < 0.5


def test_the_signs_of_quaternions_change_nothing():
    random = np.random.default_rng(0)

    def flip(table):
        for first in (3, 11, 18):
            table[:, first : first + 4] *= random.choice([-1, 1], (len(table), 1))

    task = learn_task(changed(takes_of(PICK + INSERT), flip))
    flipped = {name: pose * (1, 1, 1, -1, -1, -1, -1) for name, pose in LAYOUTS[0].items()}
    ours, theirs = task.predict(flipped, START), insertion().predict(LAYOUTS[0], START)
    assert_allclose(ours[:, :3], theirs[:, :3], atol=1e-6)
    assert_allclose(np.abs((ours[:, 3:] * theirs[:, 3:]).sum(axis=1)), 1, atol=1e-6)


def test_takes_that_swing_round_the_base_give_a_swing_of_any_width():
    def job(first, last):
        """From one bearing to another at a radius of 0.6 m, by way of points on the arc."""
        angles = np.radians(np.linspace(first, last, 7))
        arc = 0.6 * np.c_[np.cos(angles), np.sin(angles)]
        layout = {"part": upright((*arc[0], 0.02), 0), "bin": upright((*arc[-1], 0), 0)}
        return PICK + [("", (*point, 0.16)) for point in arc[1:-1]] + PLACE, layout

    random = np.random.default_rng(0)
    task = learn_task([perform(*job(*ends), random) for ends in [(-30, 40), (-45, 35), (-35, 50)]])
    carry = task.predict_steps(job(-80, 80)[1], START)[1]
    assert np.abs(np.hypot(carry[:, 0], carry[:, 1]) - 0.6).max() < 0.04
    assert insertion().steps[1].bearing is None
