import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.geometry.smoothing import smoothed


@pytest.mark.parametrize("count", [1, 2, 100])
@pytest.mark.parametrize("width", [0.02, 1.5, 4.0])
def test_it_agrees_with_scipy(count, width):
    rows = np.random.default_rng(0).normal(size=(count, 7))
    expected = gaussian_filter1d(rows, width, axis=0, mode="nearest")
    assert smoothed(rows, width) == pytest.approx(expected, abs=1e-14)
    assert smoothed(rows, width).flags.c_contiguous
