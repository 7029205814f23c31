from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_info, threadpool_limits

from nskmp_ros import KMP, Demonstration, InputError, LimitError, learn
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.teaching.learning import PAPER
from nskmp_ros.teaching.regression import Reference, fit
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_pouring

TIMES = np.linspace(0, 1, 120)
QUATERNION = ("qx", "qy", "qz", "qw")


def changed(demonstrations, change):
    return [
        replace(
            each,
            outputs=change(each.outputs),
            inputs=None if each.inputs is None else change(each.inputs),
        )
        for each in demonstrations
    ]


@pytest.mark.parametrize("make", [synthetic_handovers, synthetic_letter, synthetic_pouring])
def test_the_nominal_path_is_smooth_and_has_the_demonstrations_ends(make, caplog):
    demonstrations = make()
    skill = learn(demonstrations)
    ends = np.mean([each.outputs[[0, -1], :3] for each in demonstrations], axis=0)
    assert_allclose(skill.positions()[[0, -1]], ends, atol=2e-3)
    steps, bends = (np.linalg.norm(np.diff(skill.positions(), n, axis=0), axis=1) for n in (1, 2))
    assert bends.max() < 0.25 * steps.max()
    assert skill.synthetic and not caplog.messages


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("make", [synthetic_handovers, synthetic_letter])
@pytest.mark.parametrize(("unit", "origin"), [(1000, 0), (1e-3, 0), (1, 5000)])
def test_the_result_depends_on_neither_unit_nor_origin(make, unit, origin):
    skill, other = learn(make()), learn(changed(make(), lambda values: unit * values + origin))
    at = skill.inputs if skill.is_timed else skill.inputs + 0.03
    predicted = other.predict(at if skill.is_timed else unit * at + origin)
    assert_allclose((predicted - origin) / unit, skill.predict(at), atol=1e-6)
    assert_allclose(other.position_covariances / unit**2, skill.position_covariances, atol=1e-9)
    assert other.training.error / unit == pytest.approx(skill.training.error)


def test_the_result_turns_with_the_frame():
    matrix = Rotation.from_rotvec([0.5, 1, -2]).as_matrix()
    skill = learn(synthetic_handovers())
    turned = learn(changed(synthetic_handovers(), lambda values: values @ matrix))
    at = skill.inputs + 0.03
    assert_allclose(turned.predict(at @ matrix), skill.predict(at) @ matrix, atol=1e-6)


def test_the_left_out_error_foretells_the_error_on_new_trials():
    skill = learn(synthetic_handovers(10))
    misses = np.vstack([skill.predict(d.inputs) - d.outputs for d in synthetic_handovers(30, 1)])
    error = np.sqrt((misses**2).sum(axis=1).mean())
    assert 0.7 < skill.training.error / error < 1.4


def test_the_follower_goes_where_the_leader_goes_if_demonstrations_show_it():
    def handover(side):
        aside = side * TIMES**2
        leader, follower = np.c_[0.5 * TIMES - 0.6, aside], np.c_[0.6 - 0.5 * TIMES, aside]
        return Demonstration(TIMES, follower, ("x", "y"), leader, ("a", "b"))

    skill = learn([handover(side) for side in np.linspace(-0.2, 0.2, 6)])
    new = handover(0.15)
    assert_allclose(skill.predict(new.inputs), new.outputs, atol=0.015)
    assert_allclose(skill.predict()[:, 1], 0, atol=0.005)


@pytest.mark.parametrize("inputs", [1, 2, 6])
def test_inputs_and_outputs_may_be_any_size(inputs):
    leader = np.sin(np.outer(TIMES, np.linspace(1, 1.5, inputs)))
    outputs, names = np.cos(np.outer(TIMES, [1, 2, 3, 4])), tuple("abcdef"[:inputs])
    skill = learn([Demonstration(TIMES, outputs, tuple("wxyz"), leader, names)] * 2)
    assert_allclose(skill.predict(leader), outputs, atol=0.05)


def test_given_values_are_used_as_the_paper_writes_them():
    skill = learn(synthetic_letter(), **PAPER)
    training = skill.training
    assert (training.length_scale, training.regularization, training.components) == (0.125, 0.1, 8)
    centered = skill.predict() - skill.predict().mean(axis=0)
    reference = Reference(skill.inputs, centered, 1e4 * skill.position_covariances)
    expected = KMP(skill.inputs, centered, reference.covariances, 0.125, 0.1).predict()
    assert_allclose(fit(reference, 0.125, 0.1, rounded=False)(skill.inputs), expected, atol=1e-9)


def test_a_rounded_fit_is_the_kmp_of_round_covariances():
    means, variances = np.c_[np.sin(6 * TIMES), TIMES - 0.5], 0.1 + TIMES
    means, inputs = means - means.mean(axis=0), TIMES[:, None]
    reference = Reference(inputs, means, variances[:, None, None] * np.diag([0.5, 1.5]))
    expected = KMP(inputs, means, variances[:, None, None] * np.eye(2), 0.2, 0.5).predict()
    assert_allclose(fit(reference, 0.2, 0.5, rounded=True)(inputs), expected, atol=1e-9)


ARC = np.c_[np.sin(2 * TIMES), TIMES**2]
LOOP = np.c_[np.cos(2 * np.pi * TIMES), np.sin(2 * np.pi * TIMES)]
AWKWARD = {
    "one demonstration": [ARC],
    "identical ones": [ARC] * 4,
    "a constant column": [np.c_[ARC[:, 0] + shift, np.full(120, 0.3)] for shift in (0, 0.01, 0.02)],
    "a goal equal to the start": [LOOP * size for size in (0.95, 1, 1.05)],
    "one end for all": [ARC + shift * (1 - TIMES[:, None]) for shift in (-0.1, 0, 0.07)],
    "no motion": [np.full((120, 2), 0.1)] * 3,
    "six waves": [np.c_[TIMES, 0.2 * np.sin(12 * np.pi * TIMES)]] * 2,
}


@pytest.mark.parametrize("paths", AWKWARD.values(), ids=AWKWARD)
def test_awkward_demonstrations_give_a_usable_skill(paths, caplog):
    skill = learn([Demonstration(TIMES, path, ("x", "y")) for path in paths])
    mean = np.mean(paths, axis=0)
    assert_allclose(skill.predict(TIMES), mean, atol=0.025)
    assert_allclose(skill.predict()[[0, -1]], mean[[0, -1]], atol=1e-9)
    assert np.linalg.eigvalsh(skill.position_covariances).min() > 0
    assert (skill.training.error is None) == (len(paths) == 1)
    assert not caplog.messages


def test_a_leader_may_end_where_it_began():
    loops = [
        Demonstration(TIMES, 2 * LOOP + s, ("x", "y"), LOOP, ("a", "b")) for s in (-0.02, 0.02)
    ]
    assert_allclose(learn(loops).predict(LOOP), 2 * LOOP, atol=0.05)


def test_a_leader_that_cannot_tell_what_to_do_is_reported(caplog):
    there_and_back = np.c_[np.sin(np.pi * TIMES), 0 * TIMES]
    learn([Demonstration(TIMES, ARC, ("x", "y"), there_and_back, ("a", "b"))])
    assert "stands still or returns" in caplog.text
    with pytest.raises(InputError, match=r"inputs \(a, b\) do not move"):
        learn([Demonstration(TIMES, ARC, ("x", "y"), np.ones((120, 2)), ("a", "b"))])


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("spoil", [lambda p: p[::-1], lambda p: p + 0.1, lambda p: p * [-1, 1]])
@pytest.mark.parametrize("count", [3, 6])
def test_a_stray_demonstration_is_pointed_out(caplog, spoil, count):
    demonstrations = synthetic_letter(count)
    demonstrations[1:2] = changed(demonstrations[1:2], spoil)
    learn(demonstrations)
    strays = [message for message in caplog.messages if "unlike" in message]
    assert len(strays) == 1 and strays[0].startswith("synthetic letter 1 ")


@pytest.mark.parametrize("degrees", [170, 300, 450, 720, 1080])
def test_long_turns_and_sign_flips_do_no_harm(degrees):
    random, tilt = np.random.default_rng(0), Rotation.from_rotvec([1.0, 0.5, 0])
    truth = Rotation.from_rotvec(np.outer(TIMES, [0, 0, np.radians(degrees)])) * tilt
    recorded = [
        (truth * Rotation.from_rotvec([wobble, 0, 0])).as_quat() for wobble in (-0.03, 0.03)
    ]
    flipped = [turns * random.choice([-1, 1], (120, 1)) for turns in recorded]
    skill = learn([Demonstration(TIMES, turns, QUATERNION) for turns in flipped])
    assert np.degrees(angles_between(skill.orientations(TIMES), truth.as_quat()).max()) < 3
    assert np.degrees(skill.training.angle_error) < 5 and skill.training.error is None


def test_columns_may_come_in_any_order_even_between_demonstrations():
    demonstrations, order = synthetic_pouring(3), [6, 0, 4, 1, 3, 2, 5]
    first = demonstrations[0]
    names = tuple(first.output_names[column] for column in order)
    shuffled = replace(first, outputs=first.outputs[:, order], output_names=names)
    expected = learn(demonstrations).predict()[:, order]
    assert_allclose(learn([shuffled, *demonstrations[1:]]).predict(), expected, atol=1e-7)


def test_two_hands_each_learn_an_orientation():
    turns = [Rotation.from_rotvec(np.outer(TIMES, axis)).as_quat() for axis in np.eye(3)[:2]]
    names = tuple(f"{hand}_{part}" for hand in ("left", "right") for part in QUATERNION)
    skill = learn([Demonstration(TIMES, np.hstack(turns), names)])
    assert_allclose(skill.predict(TIMES), np.hstack(turns), atol=0.005)


def test_a_leaders_orientation_is_left_out_with_a_warning(caplog):
    pose = np.c_[ARC, np.tile([0, 0, 0, 1], (120, 1))]
    skill = learn([Demonstration(TIMES, ARC, ("x", "y"), pose, ("a", "b", *QUATERNION))])
    assert skill.input_names == ("a", "b") and "orientation is left out" in caplog.text


def test_the_callers_arrays_are_never_changed():
    outputs = synthetic_pouring(1)[0].outputs[:120].copy()
    outputs[::2, 3:] *= -2
    outputs[50] = np.nan
    before, demonstration = outputs.copy(), Demonstration(TIMES, outputs, tuple("xyz") + QUATERNION)
    learn([demonstration] * 2, align="dtw")
    assert_array_equal(outputs, before)
    assert_array_equal(demonstration.outputs, before)


def test_learning_twice_writes_the_same_bytes(tmp_path):
    for name in "ab":
        learn(synthetic_handovers(7)).save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_progress_goes_to_standard_error(capsys):
    learn(synthetic_letter(2), progress=True)
    printed = capsys.readouterr()
    assert "Learning" in printed.err and not printed.out


@pytest.mark.parametrize(
    "option",
    [
        {"length_scale": 0},
        {"length_scale": 1e-200},
        {"regularization": float("nan")},
        {"components": 51},
        {"points": 3},
        {"points": 10**9},
        {"align": "best"},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        learn(synthetic_letter(2), **option)


def test_demonstrations_that_do_not_belong_together_are_refused():
    letter = synthetic_letter(1)[0]
    for demonstrations, cause in [
        ([], "need a list"),
        ("A.csv", "need a list"),
        ([letter, *synthetic_pouring(1)], "synthetic letter 0 has time -> x, y"),
        ([replace(letter, frame=name) for name in ("map", "", "base")], "frame base, but .* map"),
    ]:
        with pytest.raises(InputError, match=cause):
            learn(demonstrations)


def test_sizes_past_the_limits_are_refused():
    def wide(columns):
        return [Demonstration([0, 1], np.eye(2, columns), tuple(map(str, range(columns))))]

    for demonstrations, points in [(wide(129), 10), (wide(30), 1000), (wide(1) * 5001, 100)]:
        with pytest.raises(LimitError, match="limit"):
            learn(demonstrations, points=points)


@given(
    lengths=st.lists(st.integers(2, 40), min_size=1, max_size=4),
    kind=st.sampled_from(["noise", "walk", "steps", "gaps"]),
    names=st.sampled_from([("x",), ("x", "y"), ("x", *QUATERNION), QUATERNION]),
    leader=st.integers(0, 2),
    scale=st.sampled_from([1e-12, 1, 1e12]),
    options=st.sampled_from([{}, {"align": "dtw"}, {"components": 1}, {"components": 5}]),
)
@example(lengths=[2, 2], kind="steps", names=("x",), leader=1, scale=1e-12, options={})
@example(lengths=[8, 2], kind="noise", names=("x", *QUATERNION), leader=2, scale=1, options={})
@example(
    lengths=[2],
    kind="noise",
    names=("x", *QUATERNION),
    leader=0,
    scale=1,
    options={"components": 1},
)
def test_any_numbers_give_a_skill_or_a_clear_error(lengths, kind, names, leader, scale, options):
    random, demonstrations = np.random.default_rng(sum(lengths)), []
    for length in lengths:
        values = random.normal(size=(length, leader + len(names)))
        values = (
            scale
            * {
                "noise": values,
                "walk": values.cumsum(axis=0),
                "steps": (values > 1.5).cumsum(axis=0),
                "gaps": np.where(values > 2, np.nan, values.cumsum(axis=0)),
            }[kind]
        )
        inputs = (values[:, :leader], ("a", "b")[:leader]) if leader else ()
        times = random.uniform(0.5, 1, length).cumsum()
        demonstrations.append(Demonstration(times, values[:, leader:], names, *inputs))
    try:
        skill = learn(demonstrations, points=10, **options)
    except InputError as error:
        assert any(cause in str(error) for cause in ("track", "do not move"))
    else:
        assert np.isfinite(skill.predict()).all()


def test_a_leaders_offset_is_ignored_where_the_follower_ignored_it():
    random, path = np.random.default_rng(0), np.c_[0.2 * LOOP * (1 + TIMES[:, None]), 0.3 * TIMES]

    def trial():
        leader = path + random.normal(0, 0.02, 3)
        return Demonstration(TIMES, LOOP, ("x", "y"), leader, ("a", "b", "c"))

    skill = learn([trial() for _ in range(6)])
    outwards = skill.inputs + 0.03 * np.c_[LOOP, 0 * TIMES][np.linspace(0, 119, 100).astype(int)]
    # A smooth map from the spiral to the circle would widen the circle by about a tenth.
    assert np.abs(np.linalg.norm(skill.predict(outwards), axis=1) - 1).mean() < 0.04


def test_more_points_give_the_same_path():
    coarse, fine = (learn(synthetic_letter(3), points=points) for points in (100, 500))
    assert_allclose(fine.predict(coarse.inputs), coarse.predict(), atol=0.004)


def test_learning_keeps_to_one_thread_and_then_restores_the_callers(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def watched(*arguments, **options):
        seen.update(threads())
        return fit(*arguments, **options)

    seen = set()
    monkeypatch.setattr("nskmp_ros.teaching.fitting.fit", watched)
    with threadpool_limits(2):
        before = threads()
        learn(synthetic_letter(2))
        assert seen == {1} and threads() == before


@pytest.mark.parametrize("count", [2, 4])
def test_two_motions_with_no_majority_are_pointed_out(caplog, count):
    demonstrations = synthetic_letter(count)
    learn(demonstrations)
    assert not caplog.messages
    demonstrations[::2] = changed(demonstrations[::2], lambda points: points[::-1])
    learn(demonstrations)
    assert "differ widely" in caplog.text
