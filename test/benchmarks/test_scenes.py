import numpy as np
import pytest

from benchmarks.geometry import Ball
from benchmarks.scenes import ROOM, Scene, draw_scenes
from benchmarks.scoring import Answer, Score, ordering, product
from nskmp_ros import InputError

LINE = np.outer(np.arange(100.0), [1, 0])


def test_obstacles_block_the_way_and_leave_the_robot_and_the_goal_free():
    for scene in draw_scenes(LINE, 2.0, 50, 0, obstacles=3):
        assert np.array_equal(scene.ahead, LINE[scene.start :])
        for shape in scene.shapes:
            assert shape.cut_by(scene.ahead).any()
            assert np.linalg.norm(scene.ahead[[0, -1]] - shape.center, axis=1).min() >= ROOM * 2


def test_scenes_follow_their_seed():
    def starts(seed):
        return [scene.start for scene in draw_scenes(LINE, 2.0, 10, seed)]

    assert starts(1) == starts(1) != starts(2)


def test_a_path_with_no_room_is_refused():
    with pytest.raises(InputError, match="no room"):
        draw_scenes(LINE, 100.0, 1, 0)


def test_the_path_is_rejoined_two_radii_past_the_centre():
    scene = Scene.of(LINE, 10, [Ball(np.array([30.2, 0]), 2.0)])
    assert scene.ahead[scene.well_past, 0] == 35


def test_a_score_counts_failures_jumps_and_cuts_between_samples():
    scene = Scene.of(LINE, 10, [Ball(np.array([30.5, 0]), 0.25)])
    aside = scene.ahead + np.array([0, 0.5])
    score = Score.of([Answer(p, scene.ahead) for p in (None, scene.ahead, aside)], [scene] * 3)
    assert (score.solved, score.cuts) == ("2/3", 1)
    assert score.detours.tolist() == score.jumps.tolist() == score.misses.tolist() == [0, 2]
    assert Score.of([Answer(None, scene.ahead)], [scene]).cells() == ["0/1", "-", "-", "-", "-"]


def test_a_failed_plan_is_no_answer(letter_model):
    nominal = letter_model.nominal
    assert product(letter_model.skill)(Scene.of(nominal, 0, [Ball(nominal[-1], 0.01)])).path is None


def test_an_ordering_says_when_it_differs_from_the_published_one():
    seconds = {"a": np.array([1.0, 9.0]), "b": np.array([2.0, 2.0])}
    assert ordering(seconds, ["b", "a"]).endswith("b < a, as published.")
    assert ordering(seconds, ["a", "b"]).endswith("b < a, unlike the published a < b.")
