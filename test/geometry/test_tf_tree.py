"""What tf2 keeps and drops, after `BufferCore::setTransformImpl` and `TimeCache::insertData`."""

import math

import pytest
from numpy.testing import assert_allclose

from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception import FrameError, read_pose
from test.perception.messages import pose_stamped, tf


def buffer_of(*messages, static=False):
    buffer = TfBuffer("world", timeout=math.inf)
    for message in messages:
        buffer.add(message, static)
    return buffer


def cart(x, time, parent="world"):
    return tf(parent, "cart", (x, 0, 0), time=time)


def x_of(buffer, stamp=0.0):
    return buffer.locate("cart", stamp)[0][0]


def turned(squared_length):
    return tf("world", "cart", (1, 0, 0), [part * squared_length**0.5 for part in (0, 0, 0.6, 0.8)])


@pytest.mark.parametrize("static", [False, True])
@pytest.mark.parametrize("squared_length", [0.0, 0.5, 0.9899, 1.0101, 4.0, math.inf])
def test_a_quaternion_whose_square_is_a_hundredth_from_one_is_dropped(squared_length, static):
    assert buffer_of(turned(squared_length), static=static).tree.frames == []


@pytest.mark.parametrize("squared_length", [0.9901, 1.0, 1.0099])
def test_one_that_is_nearer_is_kept_at_length_one(squared_length):
    quaternion = buffer_of(turned(squared_length)).locate("cart", 0.0)[1]
    assert_allclose(quaternion, (0, 0, 0.6, 0.8), atol=1e-15)


@pytest.mark.parametrize("part", range(7))
def test_nan_anywhere_is_dropped_and_the_last_pose_stays(part):
    pose = [9.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    pose[part] = math.nan
    assert x_of(buffer_of(cart(1, 1.0), tf("world", "cart", pose[:3], pose[3:], 2.0))) == 1


def test_an_infinite_position_is_kept_and_places_nothing():
    buffer = buffer_of(cart(1, 1.0), cart(math.inf, 2.0))
    with pytest.raises(FrameError, match="not finite"):
        read_pose(pose_stamped((0, 0, 0), frame="cart"), "world", buffer.locate)


@pytest.mark.parametrize(
    "names", [("", "cart"), ("/", "cart"), ("a", ""), ("a", "/"), ("cart", "cart"), ("/a", "a")]
)
def test_empty_and_identical_names_are_dropped(names):
    buffer = buffer_of(cart(1, 1.0), tf(*names, (9, 0, 0), time=2.0))
    assert buffer.tree.frames == ["cart", "world"] and x_of(buffer) == 1


def test_one_leading_slash_is_removed():
    buffer = buffer_of(tf("/world", "/cart", (1, 0, 0)), tf("world", "//cart", (9, 0, 0)))
    assert buffer.tree.frames == ["/cart", "cart", "world"] and x_of(buffer) == 1


def test_the_planning_frame_may_have_a_leading_slash():
    buffer = TfBuffer("/world", timeout=1.0)
    buffer.add(cart(1, 0.0), static=True)
    assert x_of(buffer) == 1


def test_at_a_repeated_stamp_a_new_pose_wins_and_an_exact_copy_is_dropped():
    assert x_of(buffer_of(cart(1, 5.0), cart(2, 5.0))) == 2
    assert x_of(buffer_of(cart(1, 5.0), cart(2, 5.0), cart(1, 5.0))) == 2


def test_a_sample_more_than_ten_seconds_before_the_newest_is_dropped():
    assert x_of(buffer_of(cart(2, 30.0), cart(0, 20.0)), 25.0) == 1
    assert x_of(buffer_of(cart(2, 30.0), cart(0, 19.999999999)), 25.0) == 2
    assert x_of(buffer_of(cart(0, 19.999999999), cart(2, 30.0)), 25.0) == 2


@pytest.mark.parametrize("time", [1.0, 29.0])
def test_only_the_newest_sample_chooses_the_parent(time):
    assert x_of(buffer_of(cart(2, 30.0), cart(9, time, "ship")), 29.5) == 2
    assert buffer_of(cart(2, time), cart(9, 30.0, "ship")).tree.ancestry("cart") == ["cart", "ship"]


def test_the_last_static_transform_wins_whatever_its_stamp():
    assert x_of(buffer_of(cart(1, 99.0), cart(2, 1.0), static=True), 99.0) == 2


def test_a_change_between_static_and_moving_forgets_the_past():
    buffer = buffer_of(cart(1, 99.0))
    buffer.add(cart(2, 1.0), static=True)
    assert x_of(buffer, 99.0) == 2
    buffer.add(cart(3, 5.0), static=False)
    assert x_of(buffer) == 3


def test_each_cause_is_reported_once(caplog):
    buffer_of(turned(2.0), turned(3.0), cart(math.nan, 1.0))
    first, second = caplog.messages
    assert "not of unit length" in first and "'cart'" in first and "NaN" in second
