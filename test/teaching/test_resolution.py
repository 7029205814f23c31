import numpy as np

from nskmp_ros import Demonstration, learn
from nskmp_ros.teaching.resolution import choose_points

TIMES = np.arange(0, 288, 0.1)


def run(laps, noise=0.0):
    angles = 2 * np.pi * laps * TIMES / TIMES[-1]
    path = np.c_[0.2 * np.sin(angles), 0.2 * np.sin(0.63 * angles), TIMES / 1000]
    path += np.random.default_rng(0).normal(0, noise, path.shape)
    return Demonstration(TIMES, path, ("x", "y", "z"))


def test_a_long_run_is_fitted_with_more_points(caplog):
    take = run(laps=15)
    skill = learn([take], trim=False)
    assert np.linalg.norm(skill.positions(TIMES / TIMES[-1]) - take.outputs, axis=1).max() < 0.005
    assert not caplog.text


def test_points_that_are_given_are_kept_with_a_warning(caplog):
    assert len(learn([run(laps=15)], points=100).inputs) == 100
    assert "too many turns for 100 points" in caplog.text
    assert "give more --points" in caplog.text


def test_a_run_too_long_for_any_skill_gets_a_warning(caplog):
    learn([run(laps=50)])
    assert "too many turns for 400 points" in caplog.text


def test_neither_length_nor_noise_needs_more_points():
    assert choose_points([run(laps=1, noise=0.02)]) == 100
