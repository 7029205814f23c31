"""Noisy detections of moving obstacles, through the follower, as in the benchmark."""

import pytest

from benchmarks.crossings import cross, draw
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.control.rig import skill


@pytest.mark.parametrize("seed", range(4))
def test_the_tip_lets_a_crossing_obstacle_by_and_arrives(seed):
    crossing = draw(skill("handovers"), synthetic_handovers(4, seed=1)[seed], seed)
    result = cross(skill("handovers"), crossing, predict=True)
    assert 0 < result.clearance < 0.1 and result.delay is not None
