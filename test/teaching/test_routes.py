import numpy as np
import pytest

from nskmp_ros import Demonstration, learn
from nskmp_ros.teaching.routes import find_routes
from nskmp_ros.teaching.samples import gather

NAMES = ("joint_1", "joint_2", "joint_3", "joint_4")


def takes_through(middles):
    """Return a synthetic take for each posture (4,) that is passed halfway, in degrees."""
    times = np.linspace(0, 1, 30)[:, None]
    chord = [0, -90, 90, 0] + times * [5, 100, -80, 25]
    bulge = np.sin(np.pi * times) ** 2
    return [Demonstration(times[:, 0], chord + bulge * each, NAMES) for each in middles]


def test_two_sides_in_one_joint_are_told_apart_through_the_scatter_of_the_others(caplog):
    middles = np.random.default_rng(0).normal(0, [3, 20, 20, 20], (70, 4))
    middles[:, 0] += np.repeat([22.5, -17.5], [38, 32])
    skill = learn(takes_through(middles), points=30)
    assert skill.positions([0.5])[0, 0] == pytest.approx(25, abs=2)
    assert "two routes" in caplog.text
    drawn = skill.training.positions[:, 15, 0]
    assert (drawn > 10).sum() == (drawn < 0).sum() == 15


@pytest.mark.parametrize("count", [8, 20, 100])
def test_scatter_alone_is_one_route(count):
    rng = np.random.default_rng(count)
    for _ in range(10):
        samples = gather(takes_through(rng.uniform(-30, 30, (count, 4))), 30)
        assert len(find_routes(samples)) == 1
