from collections import Counter

import numpy as np
import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.perception import Transform
from nskmp_ros.perception.grid import occupied, unpack
from nskmp_ros.perception.points import read_points
from test.perception.messages import cloud

VOXEL = 0.25


def cells_of(points, pose, low, high, least=1):
    keys = occupied(read_points(cloud(points)), pose, np.array(low), np.array(high), VOXEL, least)
    return list(map(tuple, unpack(keys).tolist()))


@pytest.mark.parametrize("least", [1, 3])
@pytest.mark.parametrize("shape", [(1, -1, 3), (-1, 1, 3), (40, -1, 3)])
def test_every_point_is_counted_however_many_cells_there_are_and_in_any_order(shape, least):
    random = np.random.default_rng(0)
    cells = random.integers(-25, 25, (120_000, 3))
    pose = Transform.of(random.normal(size=3), random.normal(size=4))
    points = pose.inverse().apply((cells + random.uniform(0.01, 0.99, cells.shape)) * VOXEL)
    counts = Counter(map(tuple, cells[((cells >= -20) & (cells < 20)).all(axis=1)].tolist()))
    expected = sorted(cell for cell, count in counts.items() if count >= least)
    assert len(counts) > 30_000
    assert cells_of(points.reshape(shape), pose, [-5] * 3, [5] * 3, least) == expected


def test_the_region_holds_its_low_faces_and_not_its_high_ones():
    points = [(-1, -1, -1), (1, 0.1, 0.1), (0.1, 1, 0.1), (0.1, 0.1, 1), (0.1, -1.001, 0.1)]
    assert cells_of(points, Transform(), [-1] * 3, [1] * 3) == [(-4, -4, -4)]


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 3e38, -3e38, 2.0**30])
def test_one_bad_coordinate_drops_the_point(axis, value):
    points = np.full((64, 3), 0.1)
    points[:, axis] = value
    assert cells_of(points, Transform(), [-1] * 3, [1] * 3) == []


def test_the_grid_reaches_a_million_cells_from_the_origin_and_no_farther():
    edge = (2**20 - 1) * VOXEL
    points = [[-edge] * 3, [edge - VOXEL] * 3]
    expected = [(1 - 2**20,) * 3, (2**20 - 2,) * 3]
    assert cells_of(points, Transform(), [-edge] * 3, [edge] * 3) == expected
    with pytest.raises(InputError, match="too far"):
        cells_of(points, Transform(), [0] * 3, [edge + VOXEL] * 3)
