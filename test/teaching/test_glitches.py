from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import FileError
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.teaching.cleaning import clean
from nskmp_ros.teaching.glitches import find_glitches
from nskmp_ros.teaching.synthetic import synthetic_pouring

TAKE = synthetic_pouring(1)[0]
TIMES, PATH = TAKE.times, TAKE.outputs[:, :3]
IDENTITY = [0, 0, 0, 0, 0, 0, 1]


def marked(values, times=TIMES):
    return np.flatnonzero(find_glitches(times, values)).tolist()


def spoiled(rows, value):
    outputs = TAKE.outputs.copy()
    outputs[rows] = value
    return replace(TAKE, outputs=outputs)


@pytest.mark.parametrize("rows", [[0], range(8), [60], range(60, 80), [len(TIMES) - 1]], ids=str)
@pytest.mark.parametrize("value", [0, 9999, -3.7e28])
def test_a_lost_trackers_value_is_found_wherever_it_is(rows, value):
    values = PATH.copy()
    values[list(rows)] = value
    assert marked(values) == list(rows)


@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_swapped_marker_is_found_even_beside_a_wilder_glitch(width):
    values = PATH.copy()
    values[50 : 50 + width] += 0.5
    values[100] = 1e6
    assert marked(values) == [*range(50, 50 + width), 100]


def test_real_jumps_are_no_glitches():
    rows = np.arange(len(TIMES))
    gripper = (rows > 50) & (rows < 54)
    assert not marked(np.c_[PATH, gripper])
    assert not marked(gripper[:, None] * 1.0)
    assert not marked(PATH[rows // 10 * 10]), "a slow source, logged faster"
    assert not marked(PATH[::12], TIMES[::12]), "a sparse recording"
    after_silence = [0, *range(70, len(TIMES))]
    assert not marked(PATH[after_silence], TIMES[after_silence])


@pytest.mark.parametrize("value", [0, IDENTITY])
def test_an_unset_pose_is_bridged_or_cut_off_or_refused(value, caplog):
    mended = clean(spoiled(np.r_[:3, 70:76], value), trim=False).outputs
    assert_allclose(mended[:, :3], PATH[3:], atol=0.003)
    assert angles_between(mended[:, 3:], TAKE.outputs[3:, 3:]).max() < 0.01
    assert "samples 0 to 2: left out" in caplog.text and "at samples 70 to 75" in caplog.text
    with pytest.raises(FileError, match="samples 50 to 94: tracking is lost"):
        clean(spoiled(slice(50, 95), value))


def test_a_change_of_sign_is_no_glitch(caplog):
    flipped = spoiled(slice(60, 62), TAKE.outputs[60:62] * [1, 1, 1, -1, -1, -1, -1])
    assert_array_equal(clean(flipped).outputs, clean(TAKE).outputs)
    assert not caplog.messages
