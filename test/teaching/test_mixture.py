import numpy as np
from numpy.testing import assert_allclose

from nskmp_ros.teaching.mixture import Mixture, choose_components, reference_distribution

PHASE = np.linspace(0, 1, 100)


def test_regression_matches_the_moments_of_samples_near_the_input():
    random = np.random.default_rng(0)
    roots = random.normal(size=(2, 3, 3))
    covariances = roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(3)
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0, 1, 2], [1, -1, 0.0]]), covariances)
    samples = np.vstack(
        [
            random.multivariate_normal(mean, covariance, round(1e6 * weight))
            for weight, mean, covariance in zip(mixture.weights, mixture.means, covariances)
        ]
    )
    near = samples[np.abs(samples[:, 0] - 0.5) < 0.05, 1:]
    means, spreads = mixture.regress(np.array([[0.5]]))
    assert_allclose(means[0], near.mean(axis=0), atol=0.05)
    assert_allclose(spreads[0], np.cov(near.T), atol=0.12)


def test_the_reference_has_the_demonstrations_mean_and_spread():
    mean, spread = np.c_[PHASE, np.sin(3 * PHASE)], 0.02 + 0.1 * PHASE
    offsets = np.array([[1, 0], [-1, 0], [0, 0.5], [0, -0.5]]) * 2**0.5
    values = mean + offsets[:, None] * spread[:, None]
    means, covariances = reference_distribution(values, np.ones(2), 12)
    assert_allclose(means, mean, atol=0.01)
    deviations = np.sqrt(np.einsum("nii->ni", covariances))
    assert_allclose(deviations, np.outer(spread, [1, 0.5]), atol=0.008)


def test_a_winding_motion_gets_more_components():
    counts = [
        choose_components(np.c_[PHASE, np.sin(turns * PHASE)][None], np.ones(2))
        for turns in (0.5, 20)
    ]
    assert counts[0] == 8 and counts[1] >= 27
