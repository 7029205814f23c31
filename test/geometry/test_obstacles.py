import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nskmp_ros import Box, Cylinder, HalfSpace, InputError, Sphere
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.control.bodies.point import Slides
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from test.planning.scenes import shape_at

cases = st.tuples(st.integers(0, 10**6), st.sampled_from(["sphere", "box", "cylinder"]))
QUARTER_TURN_ABOUT_Y = [0, 1, 0, 1]


def draw(seed, kind):
    rng = np.random.default_rng(seed)
    return shape_at(rng.normal(0, 0.2, 3), kind, rng, radius=1.0), rng.normal(0, 0.8, (40, 3))


@pytest.mark.parametrize(
    ("shape", "point", "distance"),
    [
        (Sphere([1, 1], 0.5), [4, 5], 4.5),
        (Box([0, 0, 0], [2, 4, 6]), [4, 6, 0], 5.0),
        (Box([0, 0, 0], [2, 4, 6], QUARTER_TURN_ABOUT_Y), [2.5, 0, 0], -0.5),
        (Cylinder([0, 0, 0], 1, 6, QUARTER_TURN_ABOUT_Y), [6, 5, 0], 5.0),
        (HalfSpace([0, 0, 1], [0, 0, 5]), [7, 7, 0], -1.0),
    ],
)
def test_known_distances(shape, point, distance):
    assert shape.distance(np.array([point], float)) == pytest.approx([distance])


@given(cases)
def test_the_segment_test_agrees_with_dense_sampling(case):
    shape, path = draw(*case)
    samples = np.linspace(path[:-1], path[1:], 2000)
    nearest = shape.distance(samples.reshape(-1, 3)).reshape(2000, -1).min(axis=0)
    decided = np.abs(nearest) > 2e-3
    assert np.array_equal(shape.blocks(path)[decided], nearest[decided] < 0)


@given(cases)
def test_normals_are_the_gradient_and_touch_the_supporting_plane(case):
    shape, points = draw(*case)
    normals = shape.normals(points)
    slopes = [shape.distance(points + h) - shape.distance(points - h) for h in 1e-7 * np.eye(3)]
    assert_allclose(normals, np.transpose(slopes) / 2e-7, atol=1e-5)
    gaps = (normals * points).sum(axis=1) - shape.support(normals)
    assert_allclose(gaps, shape.distance(points), atol=1e-9)


@given(cases)
def test_a_grown_shape_holds_everything_within_the_margin(case):
    shape, points = draw(*case)
    assert (shape.grown(0.3).distance(points) <= shape.distance(points) - 0.3 + 1e-12).all()


@given(st.integers(0, 10**6))
def test_the_broad_phase_misses_nothing(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["sphere", "box", "cylinder"], 40)
    shapes = [shape_at(center := rng.normal(size=3), kind, rng, 0.4) for kind in kinds]
    shapes = [s.placed(s.center, rng.normal(size=3)) for s in shapes[:9]] + shapes[9:]
    obstacles = ObstacleSet([*shapes, HalfSpace(center, [0, 0, 1])], 3, 0.2).aged(0.3)
    path, times = rng.normal(0, 0.4, (6, 3)).cumsum(axis=0), np.linspace(0, 1, 6)
    blocked = [obstacles[k].blocks(obstacles.relative(k, path, times)).any() for k in range(41)]
    assert list(obstacles.hits(path, times)) == list(np.flatnonzero(blocked))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sphere([0, 0], -1), "radius must be positive, got -1"),
        (lambda: Sphere([0, np.nan], 1), "center must be finite"),
        (lambda: Box([0, 0], [1, 1, 1]), "size must have shape"),
        (lambda: Box([0, 0], [1, 0]), "size must be positive"),
        (lambda: Box([0, 0], [1, 1], QUARTER_TURN_ABOUT_Y), "a turn about z"),
        (lambda: Box([0, 0, 0], [1, 1, 1], [0, 0, 0, 0]), "must not be all zero"),
        (lambda: Cylinder([0, 0], 1, 1), "center must have shape"),
    ],
)
def test_a_bad_shape_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


FAR_SHAPES = [
    Sphere([9, 9, 9], 1),
    Box([9, 9, 9], [1, 1, 1], QUARTER_TURN_ABOUT_Y),
    Cylinder([9, 9, 9], 1, 1),
    HalfSpace([9, 9, 9], [-1, 0, 0]),
]


@pytest.mark.parametrize("shape", FAR_SHAPES)
@pytest.mark.parametrize("axis", range(3))
def test_nan_anywhere_counts_as_a_collision(shape, axis):
    path, times, nan = np.linspace(0, np.ones(3), 5), np.arange(5.0), np.zeros(3)
    nan[axis] = np.nan
    assert not ObstacleSet([shape], 3).hits(path, times)
    for row in range(5):
        broken, late = path.copy(), times.copy()
        broken[row] += nan
        late[row] = np.nan
        assert ObstacleSet([shape], 3, 0.1).hits(broken, times)
        assert shape.blocks(broken)[max(row - 1, 0) : row + 1].all()
        assert ObstacleSet([shape.placed(shape.center, np.ones(3))], 3).hits(path, late)
    for lost in (shape.moved(nan), shape.placed(shape.center, nan), shape.grown(0.1).moved(nan)):
        assert ObstacleSet([FAR_SHAPES[0], lost], 3).hits(path, times).keys() == {1}


@pytest.mark.parametrize("shape", FAR_SHAPES)
def test_points_of_another_size_are_refused_and_a_copy_is_the_same(shape):
    for method in (shape.distance, shape.normals, shape.support, shape.blocks, shape.nearest):
        with pytest.raises(InputError, match="shape"):
            method(np.zeros((3, 4)))
    for other in (pickle.loads(pickle.dumps(shape)), copy.deepcopy(shape), replace(shape)):
        assert_allclose(other.distance(np.eye(3)), shape.distance(np.eye(3)))


def test_shapes_of_other_dimensions_are_refused_even_if_their_sizes_add_up():
    shapes = [Sphere([0], 1)] * 7 + [Sphere([0, 0, 0, 0], 1)] * 11
    assert sum(len(s.packed_bytes) for s in shapes) == 18 * len(FAR_SHAPES[0].packed_bytes)
    with pytest.raises(InputError, match="1 coordinates"):
        ObstacleSet(shapes, 3)


@pytest.mark.parametrize("shape", FAR_SHAPES)
@pytest.mark.parametrize("axis", range(3))
def test_nan_is_never_clear_of_a_link_either(shape, axis):
    path, times, nan = np.linspace(0, np.ones(3), 5), np.arange(5.0), np.zeros(3)
    nan[axis] = np.nan
    assert not len(Clearance(Slides(), ObstacleSet([shape], 3)).along(path, times))
    for broken in (shape.moved(nan), shape.placed(shape.center, nan)):
        clearance = Clearance(Slides(), ObstacleSet([broken], 3))
        assert len(clearance.along(path, times)) and len(clearance.near(path, 0.0, times))
