import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from nskmp_ros.planning.least_norm import least_norm, least_norm_across


@settings(max_examples=300)
@given(
    st.integers(0, 10**6), st.integers(0, 40), st.integers(1, 12), st.sampled_from([0.0, 0.1, 1.0])
)
def test_it_meets_the_conditions_for_the_optimum_or_there_is_none(seed, rows, rank, softness):
    random = np.random.default_rng(seed)
    matrix, bounds = random.normal(size=(rows, rank)), random.normal(-0.7, 1.0, rows)
    matrix[1::5] = matrix[:-1:5]
    is_solved, weights, multipliers = least_norm(matrix, bounds, softness)
    if rows and not softness:
        assert (
            is_solved
            == linprog(
                np.zeros(rank), -matrix, -bounds, bounds=(None, None), method="highs"
            ).success
        )
    else:
        assert is_solved
    if is_solved:
        spare, scale = matrix @ weights + softness**2 * multipliers - bounds, 1 + multipliers.sum()
        assert (multipliers >= 0).all() and (spare > -1e-8 * scale).all()
        assert_allclose(multipliers @ matrix, weights, atol=1e-9 * scale)
        assert_allclose(spare[multipliers > 0], 0.0, atol=1e-8 * scale)


@given(st.integers(0, 10**6), st.integers(0, 4))
def test_pinned_weights_are_as_if_taken_from_every_row(seed, count):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(20, 12))
    bounds = random.normal(size=20)
    pinned = np.linalg.qr(random.normal(size=(8, 8)))[0][:count].copy()
    across = matrix.copy()
    across[:, :8] -= matrix[:, :8] @ pinned.T @ pinned
    weights = least_norm_across(pinned, matrix, bounds, 1.0)[1]
    assert_allclose(weights, least_norm(across, bounds, 1.0)[1], atol=1e-8)
    assert_allclose(pinned @ weights[:8], 0.0, atol=1e-12)


def test_nan_has_no_solution():
    assert not least_norm(np.array([[1.0, np.nan]]), np.ones(1), 0.0)[0]
    assert not least_norm(np.ones((1, 2)), np.array([np.nan]), 1.0)[0]
