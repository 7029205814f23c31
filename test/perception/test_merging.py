import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nskmp_ros.common.errors import InputError
from nskmp_ros.perception.merging import cover

FOCUS = np.array([[0.5, 0.5, 0.5]])


def scattered(seed, count):
    return np.unique(np.random.default_rng(seed).integers(-9, 9, (count, 3)), axis=0)


def holds(boxes, cells):
    return ((boxes[:, None, :3] <= cells) & (cells < boxes[:, None, 3:])).all(axis=2)


@given(st.integers(0, 2**32 - 1), st.integers(1, 400), st.integers(1, 500), st.integers(1, 500))
def test_each_cell_is_in_one_box_and_each_box_is_tight(seed, count, limit, least):
    cells = scattered(seed, count)
    boxes = cover(cells, FOCUS, limit, least)
    assert np.array_equal(cells, scattered(seed, count))
    assert min(least, limit, len(cells)) <= len(boxes) <= limit
    assert (holds(boxes, cells).sum(axis=0) == 1).all()
    for box, held in zip(boxes, holds(boxes, cells)):
        assert box.tolist() == [*cells[held].min(axis=0), *cells[held].max(axis=0) + 1]


@pytest.mark.parametrize("seed", range(20))
def test_the_first_cut_is_the_cheapest_of_all(seed):
    cells = scattered(seed, 12)
    sides = np.ptp(cells, axis=0) + 1

    def cost(below):
        axis = next(a for a in range(3) if cells[below, a].max() < cells[~below, a].min())
        return cut_cost(axis, cells[~below, axis].min())

    def cut_cost(axis, place):
        below = cells[:, axis] < place
        volume = sum(np.prod(np.ptp(cells[part], axis=0) + 1) for part in (below, ~below))
        off_centre = (place - cells[:, axis].min()) / sides[axis] - 0.5
        return volume / sides.prod() + 0.3 * (off_centre**2 + 0.1 * (1 - sides[axis] / sides.max()))

    least = min(cut_cost(a, place) for a in range(3) for place in np.unique(cells[:, a])[1:])
    assert cost(holds(cover(cells, FOCUS, 2), cells)[0]) == pytest.approx(least, abs=1e-12)


def test_the_box_near_the_focus_is_cut_before_the_far_one():
    pair = np.array([[0, 0, 2], [4, 4, 2]])
    boxes = cover(np.vstack([pair, pair + [90, 0, 0]]), FOCUS, 3)
    assert sorted(boxes.tolist()) == [[0, 0, 2, 1, 1, 3], [4, 4, 2, 5, 5, 3], [90, 0, 2, 95, 5, 3]]


def test_a_flat_focus_is_refused():
    with pytest.raises(InputError, match="3-D"):
        cover(scattered(0, 5), FOCUS[:, :2], 4)
