import math

import pytest
from numpy.testing import assert_allclose

from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception import FrameError
from test.perception.messages import QUARTER_TURN, tf


@pytest.fixture
def frames():
    frames = TfBuffer("table", timeout=0.5)
    frames.add(tf("world", "table", (0, 0, 1)), static=True)
    frames.add(tf("/world", "/cart", (2, 0, 0), QUARTER_TURN, time=12.0), static=False)
    frames.add(tf("world", "cart", (0, 0, 0), time=10.0), static=False)
    frames.add(tf("world", "cart", (math.nan, 0, 0), time=12.1), static=False)
    frames.add(tf("cart", "camera", (1, 0, 0)), static=True)
    frames.time = 12.2
    return frames


def test_a_frame_is_interpolated_across_branches(frames):
    assert_allclose(frames.locate("camera", 11.0)[0], [1 + 0.5**0.5, 0.5**0.5, -1])


@pytest.mark.parametrize("stamp", [0.0, 5.0, 12.0, 13.0])
def test_outside_its_history_a_frame_is_where_it_last_was(frames, stamp):
    position, quaternion = frames.locate("camera", stamp)
    assert_allclose([*position, *quaternion], [2, 1, -1, *QUARTER_TURN])


def test_only_moving_frames_grow_old(frames):
    frames.time = 13.0
    assert_allclose(frames.locate("world", 0.0)[0], [0, 0, -1])
    with pytest.raises(FrameError, match="'camera' was last placed"):
        frames.locate("camera", 0.0)


def test_strangers_and_loops_are_refused(frames):
    with pytest.raises(FrameError, match="'moon' is not connected"):
        frames.locate("moon", 0.0)
    frames.add(tf("camera", "world", (0, 0, 0)), static=True)
    with pytest.raises(FrameError, match="its own ancestor"):
        frames.locate("cart", 0.0)
