import numpy as np
import pytest

for peer in ("ompl", "pinocchio", "pybullet"):
    pytest.importorskip(peer)

from benchmarks.arm import OURS, RAW, SIMPLIFIED, detours, trials  # noqa: E402
from benchmarks.arm_clutter import cluttered_scenes  # noqa: E402
from nskmp_ros.arm import nominal_joints  # noqa: E402
from test.robot.arms import judge, robot, skill  # noqa: E402

pytestmark = pytest.mark.slow


def test_a_detour_ignores_the_rows_and_measures_the_distance():
    nominal = nominal_joints(skill(), robot())
    assert max(detours(robot(), nominal[::3], nominal)) < 0.005
    tip, joint = detours(robot(), nominal + 0.5 * np.eye(7)[6], nominal)
    assert tip < 0.002 and 0.3 < joint <= 0.5


def test_every_planner_passes_the_ball_and_prints_nothing(capfd):
    scenes = judge("iiwa").scenes(nominal_joints(skill(), robot("iiwa")), 1, seed=0)
    results = dict(trials(robot("iiwa"), skill(), judge("iiwa"), scenes))
    assert set(results) == {OURS, RAW, SIMPLIFIED} and results[OURS].is_solved
    assert all(trial.is_claimed for trial in results.values())
    assert capfd.readouterr().out == ""


def test_clutter_blocks_the_motion_and_is_passed():
    nominal = nominal_joints(skill(), robot())
    scenes = cluttered_scenes(judge(), nominal, 2, seed=0)
    for scene in scenes:
        judge().place(scene.obstacles)
        assert len(scene.obstacles) == 17 and judge().collides(nominal[scene.start :])
    ours = [trial for name, trial in trials(robot(), skill(), judge(), scenes) if name == OURS]
    assert [trial.is_solved for trial in ours] == [True, True]
