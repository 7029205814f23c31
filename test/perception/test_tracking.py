import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros.perception import MarkerBook
from nskmp_ros.perception.markers import DELETEALL
from test.perception.messages import marker

VELOCITY = np.array([0.2, -0.1, 0.05])
EPOCH = 1.8e9


def estimates(place, rate=30, noise=0.0, seconds=3.0, first=()):
    """Return the times and the estimated velocities, zero where there is none."""
    random, book = np.random.default_rng(0), MarkerBook("world")
    times, found = np.arange(0, seconds, 1 / rate), []
    for time in times:
        book.apply(EPOCH + time, [*first, marker(place(time) + random.normal(0, noise, 3))])
        (shape,) = book.obstacles(EPOCH + time)
        found.append(np.zeros(3) if shape.velocity is None else shape.velocity)
    return times, np.array(found)


@pytest.mark.parametrize("rate", [2, 10, 30, 200])
@pytest.mark.parametrize("first", [[], [marker(action=DELETEALL)]])
def test_steady_motion_is_measured_exactly(rate, first):
    times, found = estimates(lambda time: VELOCITY * time, rate, first=first)
    assert np.abs(found[times > 0.15 + 3.5 / rate] - VELOCITY).max() < 1e-4


@pytest.mark.parametrize("rate", [10, 30, 100])
def test_noise_is_averaged_away(rate):
    times, found = estimates(lambda time: VELOCITY * time, rate, noise=0.005)
    assert np.linalg.norm(found[times > 0.6] - VELOCITY, axis=1).max() < 0.06


@pytest.mark.parametrize("noise", [0.001, 0.005, 0.02])
@pytest.mark.parametrize("rate", [10, 30, 100])
def test_a_still_obstacle_gets_no_velocity_from_noise(rate, noise):
    _, found = estimates(lambda time: np.zeros(3), rate, noise, seconds=10)
    assert found.any(axis=1).mean() < 0.01


def test_the_estimate_follows_a_start_and_a_stop():
    times, found = estimates(lambda time: VELOCITY * np.clip(time - 1, 0, 1), seconds=3.2)
    assert not found[times <= 1].any() and not found[times > 2.4].any()
    assert (found[(times > 1.3) & (times < 2)] @ VELOCITY > 0.6 * VELOCITY @ VELOCITY).all()


@pytest.mark.parametrize("distance", [0.05, 1.0])
def test_a_marker_put_somewhere_else_is_not_moving(distance):
    _, found = estimates(lambda time: np.array([distance * (time > 1), 0, 0]), noise=0.001)
    assert not found.any()


def test_stamps_undo_late_and_uneven_delivery():
    random, book = np.random.default_rng(0), MarkerBook("world")
    for stamp in 10 + np.arange(30) / 30:
        receipt = stamp + random.uniform(0.05, 0.08)
        book.apply(receipt, [marker(VELOCITY * stamp, time=stamp)])
    (shape,) = book.forecast(receipt + 0.1)
    assert_allclose(shape.velocity, VELOCITY, atol=1e-6)
    assert_allclose(shape.center, VELOCITY * (receipt + 0.1), atol=1e-6)


def test_an_obstacle_that_is_no_longer_reported_stays_where_it_last_was():
    book = MarkerBook("world")
    for time in np.arange(31) / 30:
        book.apply(time, [marker(VELOCITY * time)])
    assert book.obstacles(1.2)[0].velocity is not None
    (shape,) = book.forecast(2.0)
    assert shape.velocity is None
    assert_allclose(shape.center, VELOCITY)
