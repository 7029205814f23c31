from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import Demonstration, FileError, load_demonstrations
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.teaching.cleaning import clean
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_pouring

LETTER = synthetic_letter(1)[0]
LETTER = replace(LETTER, source="s.csv", rows=np.arange(len(LETTER.times)) + 2)


def padded(demonstration, before, after, noise=0.0, sway=0.0):
    """The demonstration with idle samples added, which may be noisy and sway slowly."""
    times = np.arange(before + len(demonstration.times) + after) / 30

    def pad(values):
        values = np.pad(values, ((before, after), (0, 0)), "edge")
        values = values + sway * np.sin(2 * times)[:, None]
        return values + np.random.default_rng(0).normal(0, noise, values.shape)

    inputs = None if demonstration.inputs is None else pad(demonstration.inputs)
    outputs = pad(demonstration.outputs)
    return replace(demonstration, times=times, inputs=inputs, outputs=outputs, rows=None)


def with_values(demonstration, rows, value, columns=slice(None)):
    outputs = demonstration.outputs.copy()
    outputs[rows, columns] = value
    return replace(demonstration, outputs=outputs)


def test_a_clean_recording_is_left_alone(caplog):
    assert_array_equal(clean(LETTER).outputs, LETTER.outputs)
    assert not caplog.messages


@pytest.mark.parametrize("make", [synthetic_letter, synthetic_pouring, synthetic_handovers])
@pytest.mark.parametrize(("noise", "sway"), [(0, 0), (1e-3, 0), (2e-4, 1e-3)])
def test_idle_ends_are_trimmed(make, noise, sway):
    motion = make(1)[0]
    idle = padded(motion, 100, 200, noise, sway)
    trimmed = clean(idle)
    assert 0.8 < trimmed.times[-1] / motion.times[-1] < 1.15
    assert_allclose(trimmed.outputs[[0, -1]], motion.outputs[[0, -1]], atol=0.012)
    assert len(clean(idle, trim=False).times) == len(idle.times)


def test_turning_on_the_spot_is_not_idle():
    motion = synthetic_pouring(1)[0]
    turning = with_values(motion, slice(60, None), motion.outputs[60, :3], slice(3))
    assert clean(turning).times[-1] == pytest.approx(motion.times[-1])


def test_a_short_gap_is_bridged_with_a_warning(caplog):
    mended = clean(with_values(LETTER, slice(40, 43), np.nan, 0))
    assert_allclose(mended.outputs, LETTER.outputs, atol=0.005)
    assert "s.csv: bridged 1 gap" in caplog.text and "rows 42 to 44" in caplog.text


@pytest.mark.parametrize("idle", [0, 600])
def test_a_long_gap_is_refused_by_file_and_row(idle):
    lost = padded(with_values(LETTER, slice(40, 80), np.nan), 0, idle)
    lost = replace(lost, rows=np.arange(len(lost.times)) + 2)
    with pytest.raises(FileError, match=r"s\.csv: rows 42 to 81: tracking is lost for 1\.37 s"):
        clean(lost)


def test_missing_rows_are_a_gap_unless_nothing_moved():
    kept = np.r_[:40, 80 : len(LETTER.times)]
    with pytest.raises(FileError, match="samples 39 to 40"):
        clean(Demonstration(LETTER.times[kept], LETTER.outputs[kept], ("x", "y")))
    rows = np.r_[:60, 59 : len(LETTER.times)]
    paused = LETTER.times[rows] + 3.0 * (np.arange(len(rows)) >= 60)
    assert len(clean(Demonstration(paused, LETTER.outputs[rows], ("x", "y"))).times) > 100


def test_a_gap_while_idle_or_at_the_very_ends_does_no_harm():
    lost = with_values(padded(LETTER, 200, 0), np.r_[:3, 20:120, -1], np.nan)
    assert np.isfinite(clean(lost).outputs).all()


def test_a_recording_that_was_never_tracked_is_refused():
    with pytest.raises(FileError, match="fewer than 2 samples"):
        clean(with_values(LETTER, slice(None), np.nan, 1))


def test_a_glitch_is_bridged(caplog):
    assert_allclose(clean(with_values(LETTER, 30, 5.0)).outputs, LETTER.outputs, atol=0.002)
    assert "row 32" in caplog.text


def test_quaternions_lose_their_flips_lengths_and_zeros():
    motion = synthetic_pouring(1)[0]
    scales = np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 0.5], (len(motion.times), 1))
    scales[70:73] = 0
    spoiled = with_values(motion, slice(None), scales * motion.outputs[:, 3:], slice(3, None))
    turns = clean(spoiled).outputs[:, 3:]
    assert angles_between(turns, motion.outputs[:, 3:]).max() < 1e-3
    assert (turns[1:] * turns[:-1]).sum(axis=1).min() > 0.999


def test_real_recordings_need_no_mending(data, caplog):
    for file in [*data.glob("letters/*"), *data.glob("panda/*"), *data.glob("handover/f*")]:
        for each in load_demonstrations(file):
            assert clean(each).times[-1] > 0.6 * each.times[-1]
    assert not caplog.messages
