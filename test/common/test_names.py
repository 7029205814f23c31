"""The many names that people give to the same columns."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nskmp_ros import load_demonstrations
from nskmp_ros.teaching.loading import read_columns
from test.recordings.samples import POSE, lines, load_one, poses, write

TIMES = np.arange(12) / 8
POSES = poses(TIMES)


@pytest.mark.parametrize(
    ("spelling", "standard"),
    [
        ("r{}", "q{}"),
        ("O{}", "q{}"),
        ("{}_quat", "q{}"),
        ("q{}_hand", "hand_q{}"),
        ("q_RS_{} []", "rs_q{}"),
    ],
)
def test_a_quaternion_is_found_however_it_is_spelled(tmp_path, spelling, standard):
    head = ["t", *"xyz", *map(spelling.format, "wxyz")]
    rows = np.c_[TIMES, POSES[:, [0, 1, 2, 6, 3, 4, 5]]]
    take = load_one(write(tmp_path, lines([head, *rows])))
    assert take.output_names == (*"xyz", *map(standard.format, "xyzw"))
    assert_array_equal(take.outputs, POSES)


def test_fewer_than_four_parts_keep_their_names(tmp_path):
    names = ("rx", "ry", "rz", "wr")
    take = load_one(write(tmp_path, lines([["t", *names], *np.c_[TIMES, POSES[:, 3:]]])))
    assert take.output_names == names


@pytest.mark.parametrize("label", ["episode_index", "Trial No", "run", "id"])
def test_labels_and_counters_are_not_learned(tmp_path, label):
    rows = [[7 - k, i, t, *POSES[i]] for k in range(3) for i, t in enumerate(TIMES)]
    takes = load_demonstrations(write(tmp_path, lines([[label, "frame_index", "t", *POSE], *rows])))
    assert [take.output_names for take in takes] == [POSE] * 3
    assert takes[2].source.endswith("demo 5")


def test_a_column_that_is_asked_for_is_no_label(tmp_path):
    path = write(tmp_path, lines([["size", "t", "x"], *([k, t, t] for k in (1, 2) for t in TIMES)]))
    assert load_demonstrations(path, inputs=["size"])[1].inputs[0] == 2
    assert load_demonstrations(path, outputs=["size", "x"])[1].outputs[0, 0] == 2


@pytest.mark.parametrize("text", ["Time\n0.5\n1\n", ",t\n0,0.5\n1,1\n", "time,t\n7,0.5\n8,1\n"])
def test_times_to_predict_at_are_found(tmp_path, text):
    assert read_columns(write(tmp_path, text), ["t"]).tolist() == [[0.5], [1]]
