import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros import load_demonstrations

TIMES = np.arange(60) / 10
ELBOW = np.sin(TIMES)
COMMAND = np.interp(TIMES, [1, 2, 4, 5], [35, 1, 1, 35])
#: An object stalls the fingers at 10.
OPENING = np.maximum(np.roll(COMMAND, 1), 10)


@pytest.fixture
def lerobot(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    vectors = {"action": np.c_[ELBOW + 0.1, COMMAND], "observation.state": np.c_[ELBOW, OPENING]}
    features = {name: {"names": ["elbow.pos", "gripper.pos"]} for name in vectors}
    for folder in ("meta", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "meta/info.json").write_text(json.dumps({"fps": 10, "features": features}))
    table = {"timestamp": TIMES} | {name: each.tolist() for name, each in vectors.items()}
    parquet.write_table(arrow.table(table), tmp_path / "data/episode_0.parquet")
    return tmp_path


def test_a_dataset_gives_the_measured_arm_and_the_commanded_gripper(lerobot, caplog):
    (take,) = load_demonstrations(lerobot)
    assert_allclose(take.outputs, np.c_[ELBOW, COMMAND])
    assert "gripper.pos is learned as commanded in action" in caplog.text


def test_the_state_is_learned_as_it_is_if_it_is_named(lerobot):
    (take,) = load_demonstrations(lerobot, follower="observation.state")
    assert_allclose(take.outputs, np.c_[ELBOW, OPENING])


def test_a_command_is_found_among_unnamed_actions(tmp_path):
    tree = {"t": TIMES, "elbow": ELBOW, "gripper": OPENING, "actions": np.c_[ELBOW, COMMAND]}
    (path := tmp_path / "take.json").write_text(json.dumps({k: tree[k].tolist() for k in tree}))
    assert_allclose(load_demonstrations(path)[0].outputs, np.c_[ELBOW, COMMAND])


@pytest.mark.parametrize(
    ("command", "expected"),
    [(COMMAND, COMMAND), (COMMAND / 35, OPENING), (36 - COMMAND, OPENING), (0 * COMMAND, OPENING)],
    ids=["same unit", "other unit", "other sign", "constant"],
)
def test_a_column_of_commands_counts_only_in_the_openings_unit(tmp_path, command, expected):
    table = np.c_[TIMES, ELBOW, OPENING, command]
    header = "t,elbow,gripper,gripper_cmd"
    np.savetxt(path := tmp_path / "take.csv", table, delimiter=",", header=header, comments="")
    (take,) = load_demonstrations(path, outputs=["elbow", "gripper"])
    assert_allclose(take.outputs[:, 1], expected)
