import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation, Slerp

from nskmp_ros.geometry.quaternions import conjugate, multiply, product, rotate, slerp
from nskmp_ros.geometry.transforms import Transform

RANDOM = np.random.default_rng(0)
A, B = (Rotation.from_quat(RANDOM.normal(size=(20, 4))) for _ in range(2))
VECTORS = RANDOM.normal(size=(20, 3))


def test_products_and_rotations_agree_with_scipy():
    a, b = A.as_quat(), B.as_quat()
    assert_allclose(multiply(a, b), (A * B).as_quat(), atol=1e-14)
    assert_allclose(multiply(a[0], b), (A[0] * B).as_quat(), atol=1e-14)
    assert_allclose(np.transpose(rotate(a.T, VECTORS.T)), A.apply(VECTORS), atol=1e-14)
    assert_allclose(product(a[0], conjugate(a[0])), [0, 0, 0, 1], atol=1e-14)


def test_slerp_takes_the_shorter_way_whatever_the_signs():
    for a, b in zip(A.as_quat(), B.as_quat()):
        expected = Slerp([0, 1], Rotation.from_quat([a, b]))(0.3)
        for end in (b, -b):
            assert (Rotation.from_quat(slerp(a, end, 0.3)) * expected.inv()).magnitude() < 1e-12


def test_a_series_of_transforms_is_each_of_them():
    fixed = Transform.of((1, 2, 3), B.as_quat()[0])
    series = Transform(tuple(VECTORS.T), tuple(A.as_quat().T)).inverse() @ fixed
    for row, (position, quaternion) in enumerate(zip(VECTORS, A.as_quat())):
        one = Transform(tuple(position), tuple(quaternion)).inverse() @ fixed
        assert_array_equal(np.array(series.position)[:, row], one.position)
        assert_array_equal(np.array(series.quaternion)[:, row], one.quaternion)
