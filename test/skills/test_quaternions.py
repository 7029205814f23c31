import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros.skills import quaternions

RANDOM = np.random.default_rng(0)
BASE = Rotation.from_rotvec([0.4, -1.0, 2.0])


def test_columns_are_found_by_name_in_any_order_and_case():
    names = ["Tool_QW", "x", "tool_qz", "tool_qx", "tool_qy", "qx", "qw"]
    assert quaternions.split_columns(names) == ([1, 5, 6], [[3, 4, 2, 0]])


def test_the_tangent_space_agrees_with_scipy():
    vectors = RANDOM.normal(size=(50, 3))
    turns = quaternions.from_tangent(BASE.as_quat(), vectors)
    expected = BASE * Rotation.from_rotvec(vectors)
    assert_allclose(Rotation.from_quat(turns).as_matrix(), expected.as_matrix(), atol=1e-12)


@pytest.mark.parametrize("degrees", [0, 1e-9, 90, 180, 270, 355])
def test_a_rotation_vector_comes_back_even_past_a_half_turn(degrees):
    vector = np.radians(degrees) * np.array([[0.6, 0.0, 0.8]])
    turn = quaternions.from_tangent(BASE.as_quat(), vector)
    assert_allclose(quaternions.to_tangent(BASE.as_quat(), turn), vector, atol=1e-12)


def test_the_angle_ignores_signs():
    a, b = Rotation.from_rotvec([[0, 0, 0.2]]), Rotation.from_rotvec([[0, 0, 0.9]])
    assert_allclose(quaternions.angles_between(a.as_quat(), -b.as_quat()), 0.7)
