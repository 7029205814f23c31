import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from nskmp_ros import Demonstration, learn
from nskmp_ros.teaching.alignment import match


def test_the_match_costs_what_the_plain_recurrence_gives():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(17, 2)), random.normal(size=(23, 2))
    costs, totals = cdist(a, b), np.full((18, 24), np.inf)
    totals[0, 0] = 0
    for i, j in np.ndindex(costs.shape):
        totals[i + 1, j + 1] = costs[i, j] + min(totals[i, j], totals[i + 1, j], totals[i, j + 1])
    first, second = match(a, b)
    assert_allclose(costs[first, second].sum(), totals[-1, -1])
    assert set(zip(np.diff(first), np.diff(second))) <= {(0, 1), (1, 0), (1, 1)}


def test_warping_keeps_a_shape_that_different_paces_blur(caplog):
    times = np.linspace(0, 1, 200)
    angles = [2 * np.pi * (times + lag * np.sin(np.pi * times)) for lag in (-0.2, -0.1, 0.1, 0.2)]
    circles = [Demonstration(times, np.c_[np.cos(a), np.sin(a)], ("x", "y")) for a in angles]
    blurred, warped = (learn(circles, align=align).predict() for align in ("linear", "dtw"))
    assert np.linalg.norm(blurred, axis=1).min() < 0.7
    assert_allclose(np.linalg.norm(warped, axis=1), 1, atol=0.03)
    # The mean pace is even, so the circle is half done at half time.
    assert_allclose(warped[49:51].mean(axis=0), [-1, 0], atol=0.1)
