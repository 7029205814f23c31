"""Learning on real recordings, beside looking up the nearest point of the mean demonstration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from nskmp_ros import learn, load_demonstrations

TASKS = ["letters/A", "letters/G", "letters/S", "panda/openbox", "panda/pouring"]


@pytest.fixture(scope="module")
def handovers(data):
    return load_demonstrations([data / "handover/five.csv", data / "handover/fifty.csv"])


def table(demonstration):
    clock = demonstration.times / demonstration.times[-1]
    inputs = clock[:, None] if demonstration.inputs is None else demonstration.inputs
    return clock, np.hstack([inputs, demonstration.outputs[:, :3]])


def errors(known, left_out):
    """The skill's distance to every left-out sample, and the lookup's."""
    skill, phase = learn(known), np.linspace(0, 1, 200)
    stretched = [[np.interp(phase, t, column) for column in v.T] for t, v in map(table, known)]
    width = [len(skill.input_names)]
    path, mean = np.hsplit(np.mean(stretched, axis=0).T, width)
    at, truth = np.hsplit(np.vstack([table(each)[1] for each in left_out]), width)
    answers = skill.positions(at), mean[cdist(at, path).argmin(axis=1)]
    return [np.linalg.norm(answer - truth, axis=1) for answer in answers]


def ratio(known, left_out):
    ours, lookup = errors(known, left_out)
    return np.linalg.norm(ours) / np.linalg.norm(lookup)


def test_five_handovers_predict_the_other_fifty(handovers):
    distances, _ = errors(handovers[:5], handovers[5:])
    assert np.sqrt(np.mean(distances**2)) < 0.058 and distances.max() < 0.25


@pytest.mark.sweep(every=8)
@pytest.mark.parametrize("count", [1, 2, 3, *[5] * 12, 20])
def test_any_split_of_the_handovers_keeps_up_with_the_lookup(handovers, count, request):
    order = np.random.default_rng(list(request.node.name.encode())).permutation(55)
    shuffled = [handovers[index] for index in order]
    assert ratio(shuffled[:count], shuffled[count:]) < 1.15


@pytest.mark.slow
def test_other_people_keep_up_with_the_lookup(data, handovers):
    others = load_demonstrations(data / "handover/raw_120hz.csv")
    splits = [([*others[:i], *others[i + 1 :]], [others[i]]) for i in range(4)]
    for known, left_out in [*splits, (others, handovers), (handovers[:5], others)]:
        assert ratio(known, left_out) < 1.15


@pytest.mark.sweep
@pytest.mark.parametrize("task", TASKS)
def test_timed_tasks_keep_up_with_the_lookup(data, task):
    demonstrations = load_demonstrations(data / f"{task}.csv")
    assert ratio(demonstrations[::2], demonstrations[1::2]) < 1.15


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("task", [*TASKS, "handover/five", "handover/fifty"])
def test_ordinary_recordings_raise_no_warning(data, task, caplog):
    demonstrations = load_demonstrations(data / f"{task}.csv")
    goal = np.mean([each.outputs[-1, :3] for each in demonstrations], axis=0)
    path = learn(demonstrations).positions()
    assert_allclose(path[-1], goal, atol=0.005 * np.ptp(path, axis=0).max())
    assert not caplog.messages


@pytest.mark.parametrize("count", [1, 5])
def test_a_leader_anywhere_leaves_the_follower_near_its_path(handovers, count):
    skill, random = learn(handovers[:count], meet=False), np.random.default_rng(0)
    offsets = random.normal(size=(5000, 3)) * random.choice([0.05, 0.2, 1, 100], (5000, 1))
    at = skill.inputs[random.integers(100, size=5000)] + offsets
    assert cdist(skill.predict(at), skill.predict()).min(axis=1).max() < 0.15


def test_the_reach_covers_the_same_peoples_other_trials(handovers):
    leaders = np.vstack([each.inputs for each in handovers])
    for known in (handovers[:1], handovers[:5], handovers[20:25]):
        skill = learn(known, meet=False)
        assert cdist(leaders, skill.inputs).min(axis=1).max() < skill.reach < 0.25
