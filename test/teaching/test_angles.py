from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import Demonstration, learn
from nskmp_ros.teaching.angles import unwrapped
from nskmp_ros.teaching.synthetic import synthetic_pouring

TIMES = np.linspace(0, 1, 100)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
@pytest.mark.parametrize("low", [-0.5, 0])
def test_an_angle_that_wraps_is_learned_as_the_turn_that_it_is(turn, low, caplog):
    # One take starts just short of the seam, and the other just past it.
    turns = [low + start + 1.2 * TIMES for start in (0.99, 1.01)]
    takes = [Demonstration(TIMES, turn * ((t[:, None] - low) % 1 + low), ("yaw",)) for t in turns]
    assert_allclose(learn(takes).predict()[:, 0] / turn, np.mean(turns, axis=0), atol=0.005)
    assert caplog.messages == ["undid jumps of a full turn in yaw"]


def test_gaps_stay_and_other_jumps_are_left_alone():
    yaw = 5 + 2 * TIMES
    table = np.c_[yaw % (2 * np.pi), yaw % (2 * np.pi), 6.0 * (TIMES > 0.5), 20 * TIMES % 6 + 3]
    yaw[20] = table[20, 0] = np.nan
    (take,) = unwrapped([Demonstration(TIMES, table, ("yaw", "x", "gripper", "counter"))])
    assert_allclose(take.outputs[:, 0], yaw)
    assert_array_equal(take.outputs[:, 1:], table[:, 1:])


def test_a_quaternion_without_its_names_is_pointed_out(caplog):
    (take,) = synthetic_pouring(1)
    learn([take])
    assert not caplog.messages
    learn([replace(take, output_names=("x", "y", "z", "q0", "q1", "q2", "q3"))])
    assert "q0, q1, q2, q3 look like a quaternion" in caplog.text
