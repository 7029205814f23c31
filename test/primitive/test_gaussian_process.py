import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from nskmp_ros import KMP, InputError

RANDOM = np.random.default_rng(0)
INPUTS, ASKED = RANDOM.uniform(size=(30, 2)), RANDOM.uniform(-0.5, 1.5, (50, 2))
OUTPUTS = np.sin(5 * INPUTS) + 0.05 * RANDOM.normal(size=(30, 2))


@pytest.mark.parametrize("noise", [0.01, RANDOM.uniform(0.001, 0.1, 30)])
def test_its_mean_is_that_of_scikit_learn(noise):
    theirs = GaussianProcessRegressor(RBF(0.3 / 2**0.5), alpha=noise, optimizer=None)
    ours = KMP.from_samples(INPUTS, OUTPUTS, noise, length_scale=0.3)
    assert np.abs(ours.predict(ASKED) - theirs.fit(INPUTS, OUTPUTS).predict(ASKED)).max() < 1e-9


def test_a_reference_acts_only_where_the_samples_leave_room():
    times = np.r_[np.linspace(0, 0.3, 15), np.linspace(0.7, 1, 15)]
    process = KMP.from_samples(times, np.sin(times), 1e-6, length_scale=0.08)
    pushed = process.with_references([[0.5]], [[1.0]])
    assert np.abs(pushed.predict() - process.predict()).max() < 1e-3
    assert pushed.predict([[0.5]]) - process.predict([[0.5]]) > 0.9
    assert process.with_via_points([[0.5]], [[2.0]]).predict([[0.5]]) == pytest.approx(2.0)


def test_a_negative_noise_is_refused():
    with pytest.raises(InputError, match="variance"):
        KMP.from_samples(INPUTS, OUTPUTS, -0.1)
