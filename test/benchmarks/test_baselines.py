from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.baselines import search
from benchmarks.baselines.classical import refit
from benchmarks.baselines.mixture import Mixture
from benchmarks.baselines.model import phase
from benchmarks.geometry import Ball, longest_step
from benchmarks.scenes import Scene, draw_scenes

AT, REFERENCE = np.array([[0.43]]), np.array([[900.0, -700.0]])
LINE = np.outer(np.arange(101.0), [1, 0])


def test_regression_conditions_each_gaussian_and_weighs_them_by_the_input():
    means, covariances = np.array([[0, 1], [100, 7.0]]), np.array([[[4, 2], [2, 3.0]]] * 2)
    mixture = Mixture.of(np.array([0.5, 0.5]), means, covariances, 1)
    at = np.array([[2.0], [50.0]])
    # Half-way, the two predict 26 and -18 with equal weight.
    assert mixture.predict(at).ravel() == pytest.approx([2, 4])
    assert mixture.covariance(at).ravel() == pytest.approx([2, 2 + 22**2])
    assert mixture.moved(1, np.array([10.0])).predict(at).ravel() == pytest.approx([2, 9])
    assert mixture.means[1, 1] == 7


def test_the_papers_model_follows_the_demonstrations(letter, letter_model):
    times = letter_model.reference.inputs[:, 0]
    paths = [[np.interp(times, phase(each), x) for x in each.outputs.T] for each in letter]
    assert np.abs(letter_model.nominal - np.mean(paths, axis=0).T).max() < 0.02


@pytest.mark.parametrize("name", ["letter_model", "handover_model"])
def test_the_product_and_the_searches_share_one_nominal_path(name, request):
    model = request.getfixturevalue(name)
    assert model.skill.positions() == pytest.approx(model.kmp.predict(), abs=1e-6)


def test_refitting_with_a_references_via_point_gives_the_references_path(letter_model):
    bent = letter_model.kmp.with_references(AT, REFERENCE)
    moved = np.abs(bent.predict() - letter_model.nominal).max()
    assert moved > 1e-4
    path = refit(letter_model.reference, AT, bent.predict(AT))
    assert path == pytest.approx(bent.predict(), abs=0.01 * moved)


@pytest.mark.slow
def test_lc_ns_kmp_is_set_up_to_compute_the_same_path(letter_model):
    pytest.importorskip("lc_ns_kmp", reason="the peer lc-ns-kmp is not installed")
    from benchmarks.baselines.lc_ns import ConstrainedKMP

    path = ConstrainedKMP(letter_model.reference).predict(AT, REFERENCE)
    ours = letter_model.kmp.with_references(AT, REFERENCE).predict()
    assert path == pytest.approx(ours, abs=1e-6)


@pytest.mark.slow
def test_promp_follows_the_demonstrations_and_passes_its_via_points(letter, letter_model):
    pytest.importorskip(
        "movement_primitives", reason="the peer movement-primitives is not installed"
    )
    from benchmarks.baselines.promp import ConditionedProMP

    promp = ConditionedProMP([phase(d) for d in letter], [d.outputs for d in letter], 100)
    assert np.abs(promp.nominal - letter_model.nominal).max() < 0.03
    points = promp.nominal[[30, 70]] + 0.02
    path = promp.through(np.array([[30 / 99], [70 / 99]]), points)
    assert path[[30, 70]] == pytest.approx(points, abs=1e-3)


@pytest.mark.slow
def test_ompl_joins_the_robot_to_the_path_and_never_clips():
    pytest.importorskip("ompl", reason="the peer ompl is not installed")
    from benchmarks.baselines import rrt

    rrt.seed_ompl(0)
    scenes = draw_scenes(LINE, 2.0, 40, 0)
    assert rrt.clips(scenes[0].ahead, scenes[0])
    for step in (0.1, 1.0):
        connector = rrt.Connector(LINE, 2.0, step)
        for scene in scenes:
            path = connector(scene)
            assert path[[0, -1]] == pytest.approx(scene.ahead[[0, scene.well_past]])
            assert not rrt.clips(path, scene)


def test_the_cost_sees_points_and_steps_and_nothing_between_them():
    on_a_point = Scene.of(LINE, 0, [Ball(np.array([30.0, 0]), 0.25)])
    between = Scene.of(LINE, 0, [Ball(np.array([30.5, 0]), 0.25)])
    assert search.cost(LINE, between, 1.1) == 0
    assert search.cost(LINE, on_a_point, 1.1) == search.cost(LINE, between, 0.9) == 1000
    assert search.cost(LINE, on_a_point, 0.9) == 2000
    assert search.cost(LINE + 5, between, 1.1) == 0
    assert search.cost(LINE + 5, between, 1.1, robot=LINE[0]) == 1000


def test_the_continuity_limit_is_the_radius_unless_the_nominal_path_needs_more():
    assert search.step_limit(LINE / 10, 0.5) == 0.5
    assert search.step_limit(LINE, 0.5) == pytest.approx(1.1)


def test_a_window_starts_at_the_robot_and_a_second_before_the_second_visit():
    there_and_back = np.vstack([LINE[:51], LINE[49::-1]])
    scene = Scene.of(there_and_back, 10, [Ball(np.array([20.0, 0]), 0.5)])
    assert np.ravel(search.windows(scene, 2)) == pytest.approx([0.1, 0.3, 0.7, 0.9])
    assert search.windows(Scene.of(LINE, 90, scene.shapes), 1) == [(0.9, 1.0)]


@pytest.mark.parametrize("name", ["references", "via-points", "one mean"])
def test_a_search_returns_a_path_of_no_cost_and_repeats_itself(name, handover_model, letter_model):
    model = letter_model if name == "via-points" else handover_model
    method = {
        "references": search.over_references(model, bound=2000, softening=0.1),
        "via-points": search.over_via_points(partial(refit, model.reference), model.nominal),
        "one mean": search.over_one_mean(model),
    }[name]
    method = replace(method, from_robot=True, budget=30)
    answers = ((s, method(s)) for s in draw_scenes(model.nominal, 0.03, 20, 0, scatter=0))
    scene, answer = next(pair for pair in answers if pair[1].path is not None)
    assert scene.shapes[0].contains(answer.nominal).any()
    assert not scene.shapes[0].contains(answer.path).any()
    limit = search.step_limit(method.nominal, scene.radius)
    assert longest_step(np.vstack([answer.nominal[0], answer.path])) <= limit
    assert np.array_equal(method(scene).path, answer.path)


def test_a_search_gives_up_after_its_budget():
    hopeless = search.Search(lambda trial, scene: (LINE, None), LINE, budget=3)
    answer = hopeless(Scene.of(LINE, 0, [Ball(LINE[30], 2.0)]))
    assert (answer.path, answer.trials) == (None, 3)
