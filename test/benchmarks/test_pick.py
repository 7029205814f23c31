import math
from dataclasses import replace

import pytest

pytest.importorskip("pybullet")
pytest.importorskip("pinocchio")

from benchmarks.pick import HEADER, row
from nskmp_ros.sim.pick_outcome import PickOutcome

CLEAN = PickOutcome(
    code="SUCCESS",
    message="",
    is_in_bin=True,
    is_let_go=True,
    contacts=[],
    closing_error=0.002,
    tilt=0.0,
    post_clearance=0.02,
    seconds=9.0,
    path=[],
    snapshots=[],
    grasped=250,
    released=700,
)


def test_a_row_counts_each_kind_of_failure_and_times_only_the_successes():
    outcomes = [
        CLEAN,
        replace(CLEAN, contacts=["panda_hand with post/0"], seconds=20.0, tilt=math.radians(12)),
        replace(CLEAN, is_in_bin=False, closing_error=0.03, seconds=20.0),
        replace(CLEAN, code="BLOCKED", is_in_bin=False, grasped=-1, closing_error=math.inf),
    ]
    assert row(outcomes) == [1, 2, 1, 1, "2.0, 30.0", pytest.approx(12), 9.0]
    assert len(row(outcomes)) == len(HEADER) - 2
