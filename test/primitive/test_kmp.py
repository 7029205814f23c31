"""The primitive against the paper's equations, written out plainly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.primitive import KMP, posterior

L, LAMBDA = 0.125, 0.1
models = st.tuples(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 4))


def reference(seed=0, inputs=1, outputs=2, points=30):
    rng = np.random.default_rng(seed)
    s = np.linspace(0, 1, points)[:, None] * rng.uniform(0.5, 1, inputs)
    roots = rng.normal(size=(points, outputs, outputs))
    means = np.sin(5 * s[:, :1] + rng.normal(size=outputs))
    return s, means, 0.1 * roots @ roots.transpose(0, 2, 1) + 0.01 * np.eye(outputs)


def k(a, b, outputs):
    scalar = [[np.exp(-np.sum((p - q) ** 2) / L**2) for q in b] for p in a]
    return np.kron(scalar, np.eye(outputs))


def plain(s, means, covariances, at, s_hat=None, xi_hat=None):
    d = means.shape[1]
    psi = np.linalg.inv(k(s, s, d) + LAMBDA * block_diag(*covariances))
    mean = k(at, s, d) @ psi @ means.ravel()
    if s_hat is not None:
        projector = k(at, s_hat, d) - k(at, s, d) @ psi @ k(s, s_hat, d)
        mean += projector @ np.linalg.inv(k(s_hat, s_hat, d)) @ xi_hat.ravel()
    spread = [k([q], [q], d) - k([q], s, d) @ psi @ k(s, [q], d) for q in at]
    return mean.reshape(-1, d), len(s) / LAMBDA * np.array(spread)


@given(models)
def test_mean_and_covariance_are_the_papers(model):
    s, means, covariances = reference(*model)
    at = s[::7] + 0.013
    mean, spread = plain(s, means, covariances, at)
    kmp = KMP(s, means, covariances)
    assert_allclose(kmp.predict(at), mean, atol=1e-9)
    assert_allclose(kmp.covariance(at), spread, atol=1e-8)
    assert_allclose(kmp.predict(), kmp.predict(s), atol=1e-9)


@given(models, st.integers(1, 4))
def test_references_are_the_papers(model, count):
    s, means, covariances = reference(*model)
    s_hat = s[3::7][:count] + 0.004
    xi_hat = 100 * np.random.default_rng(count).normal(size=(count, means.shape[1]))
    bent = KMP(s, means, covariances).with_references(s_hat, xi_hat)
    expected = plain(s, means, covariances, s, s_hat, xi_hat)[0]
    assert_allclose(bent.predict(), expected, atol=1e-7)
    assert_allclose(bent.predict(s), expected, atol=1e-7)


@pytest.mark.slow
def test_it_agrees_with_lc_ns_kmp():
    library = pytest.importorskip("lc_ns_kmp", reason="lc-ns-kmp is not installed")
    s, means, covariances = reference()
    peer = library.LC_NS_KMP(2, len(s), lambda_=0.0, beta=LAMBDA, l=1 / L**2)
    # It needs a constraint to run, so it gets one that is never active.
    peer.add_constraints(np.array([[1.0, 0.0]]), np.array([-1e6]))
    s_hat, xi_hat = np.array([0.31]), np.array([300.0, -200.0])
    expected = peer.predict_LCNS(s, xi_hat, s_hat, s, means, covariances)
    kmp = KMP(s, means, covariances)
    assert np.abs(expected - kmp.predict()).max() > 0.1
    assert_allclose(kmp.with_references([s_hat], [xi_hat]).predict(), expected, atol=1e-6)


def test_the_projector_becomes_idempotent_as_the_covariance_vanishes():
    s, means, covariances = reference(points=8)
    xi_hat = np.random.default_rng(1).normal(size=(9, 2))
    s_hat = np.vstack([s, [[0.43 * s[-1, 0]]]])

    def defect(regularization):
        kmp = KMP(s, 0 * means, covariances, L, regularization)
        once = kmp.with_references(s_hat, xi_hat).predict(s_hat)
        return np.abs(kmp.with_references(s_hat, once).predict(s_hat) - once).max()

    assert defect(1.0) > 1e-2
    assert defect(1e-9) < 1e-6


def test_a_reference_bends_most_where_and_along_what_varies_most():
    s = np.linspace(0, 1, 60)[:, None]
    covariances = np.where(s[:, :, None] < 0.5, np.diag([1.0, 0.01]), 0.01 * np.eye(2))
    kmp = KMP(s, np.zeros((60, 2)), covariances)
    loose, stiff = (kmp.with_references([[t]], [[1, 1]]).predict([[t]])[0] for t in (0.25, 0.75))
    assert loose[0] > 30 * loose[1] > 0
    assert loose[0] > 30 * stiff[0] > 0


@given(models)
def test_a_reference_equals_the_classical_via_point_that_it_reaches(model):
    s, means, covariances = reference(*model)
    s_hat, d = s[[11]] + 0.003, means.shape[1]
    bent = KMP(s, means, covariances).with_references(s_hat, np.full((1, d), 200.0))
    extended = np.vstack([s, s_hat]), np.vstack([means, bent.predict(s_hat)])
    refit = KMP(*extended, np.concatenate([covariances, 1e-11 * np.eye(d)[None]]))
    assert_allclose(bent.predict(), refit.predict(s), atol=1e-5)


@given(models)
def test_soft_via_points_equal_a_refit(model):
    s, means, covariances = reference(*model)
    s_bar, targets, spread = s[[5, 20]] + 0.01, means[[5, 20]] + 1, covariances[:2] / 50
    refit = KMP(np.vstack([s, s_bar]), np.vstack([means, targets]), [*covariances, *spread])
    bent = KMP(s, means, covariances).with_via_points(s_bar, targets, spread)
    assert_allclose(bent.predict(), refit.predict(s), atol=1e-8)
    assert_allclose(bent.covariance(), refit.covariance(s), atol=1e-7)


@pytest.mark.parametrize("spread", [1.0, 1e-6])
def test_via_points_hold_through_later_changes(spread):
    s, means, covariances = reference()
    kmp = KMP(s, means, spread * covariances).with_via_points([[0.2]], [[1, 2]])
    kmp = kmp.with_via_points([[0.3]], [[0, 1]], velocities=[[3, -4]])
    kmp = kmp.with_references([[0.25]], [[50, 50]])
    assert_allclose(kmp.predict([[0.2], [0.3]]), [[1, 2], [0, 1]], atol=1e-5)
    assert_allclose(kmp.derivative([[0.3]])[0, :, 0], [3, -4], atol=1e-4)


@given(models)
def test_the_derivative_matches_finite_differences(model):
    s, means, covariances = reference(*model)
    kmp = KMP(s, means, covariances).with_references(s[[9]], 30 * means[[2]])
    steps = 1e-6 * np.eye(s.shape[1])
    differences = [(kmp.predict(s + h) - kmp.predict(s - h)) / 2e-6 for h in steps]
    assert_allclose(kmp.derivative(), np.stack(differences, axis=2), atol=1e-5)


@pytest.mark.parametrize("count", [1, 3])
def test_a_batch_equals_one_call_each(count):
    kmp, rng = KMP(*reference()), np.random.default_rng(2)
    s_hat, xi_hat = rng.uniform(size=(5, count, 1)), rng.normal(size=(5, count, 2))
    singly = [kmp.with_references(*pair).predict() for pair in zip(s_hat, xi_hat)]
    assert_allclose(kmp.modulate(s_hat, xi_hat), singly, atol=1e-9)


def test_modulating_neither_factorises_nor_changes_the_original(monkeypatch):
    kmp = KMP(*reference())
    before = kmp.predict()
    monkeypatch.setattr(posterior, "dpotrf", None)
    bent = kmp.with_references([[0.5]], [[9, 9]]).with_via_points([[0.1]], [[2, 2]])
    assert np.abs(bent.predict() - before).max() > 0.5
    assert np.array_equal(kmp.predict(), before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, m, c: KMP(s[1:], m, c), "inputs must have shape"),
        (lambda s, m, c: KMP(s, m * np.nan, c), "means must be finite"),
        (lambda s, m, c: KMP(s, m, -c), "covariance 0 is not"),
        (lambda s, m, c: KMP(s, m, c, length_scale=0), "length_scale must be positive"),
        (lambda s, m, c: KMP(s, m, c).predict([[1, 2]]), "at must have shape"),
        (lambda s, m, c: KMP(s, m, c).with_references(s[[1, 1]], m[:2]), "share one input"),
        (lambda s, m, c: KMP(s, m, c).with_via_points(s[[1, 1]], m[:2]), "contradict"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(*reference())


def test_a_model_past_the_limit_is_refused_before_its_covariances_are_read():
    with pytest.raises(LimitError, match="30000"):
        KMP(np.zeros((1000, 1)), np.zeros((1000, 30)), None)
