import numpy as np
import pytest

for peer in ("ompl", "pinocchio", "pybullet"):
    pytest.importorskip(peer)

from benchmarks.arm import OURS, RAW, SIMPLIFIED, detours, trials  # noqa: E402
from nskmp_ros.arm import nominal_joints  # noqa: E402
from test.arm.arms import robot, skill  # noqa: E402


def test_a_detour_ignores_the_rows_and_measures_the_distance():
    nominal = nominal_joints(skill(), robot())
    assert max(detours(robot(), nominal[::3], nominal)) < 0.005
    tip, joint = detours(robot(), nominal + 0.5 * np.eye(7)[6], nominal)
    assert tip < 0.002 and 0.3 < joint <= 0.5


def test_every_planner_passes_the_ball_and_prints_nothing(capfd):
    results = dict(trials(robot("iiwa"), skill(), count=1, seed=0))
    assert set(results) == {OURS, RAW, SIMPLIFIED} and results[OURS].is_solved
    assert all(trial.is_claimed for trial in results.values())
    assert capfd.readouterr().out == ""
