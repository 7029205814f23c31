"""Synthetic numbers in the layouts of public datasets, and others of each kind."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from nskmp_ros import learn, load_demonstrations
from test.recordings.arc import ARC, TIMES, TURNS, assert_is_the_arc, rows
from test.recordings.samples import POSE, load_one, refusal, write

FILES = Path(__file__).parent / "synthetic"
ARC_ENDS = [(0.3, -0.2, 0.2), (0.7, 0.1, 0.2)]
LINE_ENDS = [(0.2, 0.0, 0.1), (0.3, 0.1, 0.15)]
WXYZ = np.roll(TURNS.as_quat(), 1, axis=1)

h5py = pytest.importorskip("h5py")
pytest.importorskip("pyarrow")
pytest.importorskip("openpyxl")


def hdf5(folder, **arrays):
    with h5py.File(folder / "take.h5", "w") as file:
        file.update(arrays)
    return folder / "take.h5"


def turn_of(take, first=3):
    start, end = Rotation.from_quat(np.array(take.outputs[[0, -1], first : first + 4]))
    return (end * start.inv()).as_rotvec()


@pytest.mark.parametrize(
    ("name", "options", "count", "seconds", "ends"),
    [
        ("lerobot_delta", {"outputs": "x,y,z"}, 3, 3.3, LINE_ENDS),
        ("lerobot_ee", {}, 3, 3.3, LINE_ENDS),
        ("pos_and_orientation.csv", {"follower": "current"}, 1, 2, ARC_ENDS),
        ("quat7.mat", {"outputs": "x,y,z"}, 1, 1, LINE_ENDS),
        ("stack73.mat", {"rate": 50}, 3, 1.98, LINE_ENDS),
        ("cell73.mat", {}, 3, 1, LINE_ENDS),
        ("unit73.mat", {}, 1, 1, LINE_ENDS),
        ("serial.xlsx", {"time_unit": "days"}, 1, 1.98, LINE_ENDS),
        ("resaved.trc", {}, 1, 2, ARC_ENDS),
        ("numbers_as_text.xlsx", {}, 1, 2, ARC_ENDS),
        ("numbers_as_text.json", {}, 1, 2, ARC_ENDS),
        ("with_goal.npz", {"follower": "pose"}, 1, 2, ARC_ENDS),
        ("with_goal.npz", {}, 1, 2, ARC_ENDS),
        ("time_as_row.h5", {}, 2, 2, ARC_ENDS),
        ("sec_nsec.h5", {}, 1, 2, ARC_ENDS),
    ],
)
def test_the_motion_is_read(name, options, count, seconds, ends):
    takes = load_demonstrations(FILES / name, **options)
    assert len(takes) == count
    assert takes[0].times[-1] == pytest.approx(seconds, abs=1e-4)
    np.testing.assert_allclose(takes[0].outputs[[0, -1], :3], ends, atol=0.0015)


@pytest.mark.parametrize(
    ("name", "option"), [("quat7.mat", "--quaternion wxyz"), ("serial.xlsx", "--time-unit days")]
)
def test_what_could_be_read_in_two_ways_names_its_option(name, option):
    assert option in refusal(FILES / name)


def test_orientations_come_with_their_positions():
    take = load_one(FILES / "quat7.mat", quaternion="wxyz")
    np.testing.assert_allclose(turn_of(take), [0, 0, 0.22], atol=0.005)
    for name in ("current", "current_pos"):
        take = load_one(FILES / "pos_and_orientation.csv", follower=name)
        assert take.output_names == POSE
        assert np.linalg.norm(turn_of(take)) == pytest.approx(1, abs=0.005)
    take = load_demonstrations(FILES / "lerobot_ee")[0]
    assert take.output_names[3:] == ("ee_qx", "ee_qy", "ee_qz", "ee_qw", "ee.gripper_pos")
    last = Rotation.from_quat(np.array(take.outputs[-1, 3:7]))
    np.testing.assert_allclose(last.as_rotvec(), [0.1, 2.3, 0.3], atol=1e-5)


def test_angles_belong_to_the_position_with_their_prefix(tmp_path):
    header = "t,hand_pos_x,hand_pos_y,hand_pos_z,hand_roll,hand_pitch,hand_yaw\n"
    path = write(tmp_path, header + rows(TIMES, ARC, TURNS.as_euler("xyz")))
    assert_is_the_arc(load_one(path, follower="hand"), TURNS)


def test_an_angular_velocity_is_no_orientation(tmp_path):
    path = write(tmp_path, "t,x,y,z,wx,wy,wz\n" + rows(TIMES, ARC, ARC))
    assert load_one(path).output_names[3:] == ("wx", "wy", "wz")


def test_joints_are_no_pose(tmp_path):
    take = load_one(FILES / "qpos.hdf5", rate=50)
    assert take.output_names == tuple(f"qpos_{k}" for k in range(7))
    for name, width in (("positions", 7), ("q", 4), ("arm_qpos", 3), ("dof_pos", 2)):
        path = hdf5(tmp_path, t=TIMES, **{name: np.outer(1 + TIMES, np.ones(width))})
        assert load_one(path).output_names == tuple(f"{name}_{k}" for k in range(width))


def test_a_quaternion_s_order_is_stated_given_or_pointed_out(tmp_path, caplog):
    pose = np.c_[ARC, WXYZ]
    assert_is_the_arc(load_one(hdf5(tmp_path, t=TIMES, pose_wxyz=pose)), TURNS)
    path = hdf5(tmp_path, t=TIMES, pose=pose)
    assert_is_the_arc(load_one(path, quaternion="wxyz"), TURNS)
    assert not caplog.text
    load_one(path)
    assert "--quaternion wxyz" in caplog.text


def test_a_bare_matrix_of_poses_needs_the_order_too(tmp_path):
    savemat(path := tmp_path / "take.mat", {"log": np.c_[TIMES, ARC, WXYZ]})
    assert "--quaternion wxyz" in refusal(path)
    assert_is_the_arc(load_one(path, quaternion="wxyz"), TURNS)


def test_a_trc_file_under_a_title_and_in_capitals(tmp_path):
    text = "sep=;\n" + (FILES / "resaved.trc").read_text().upper().replace(",", ";")
    take = load_one(write(tmp_path, text.replace(".", ","), "take.trc"))
    np.testing.assert_allclose(take.outputs[[0, -1]], ARC_ENDS)


def test_an_array_of_structures_in_matlab_7_3(tmp_path):
    with h5py.File(path := tmp_path / "takes.mat", "w", userblock_size=512) as file:
        for name, values in (("t", TIMES[None]), ("pos", ARC.T)):
            parts = [file.create_dataset(f"#refs#/{name}{k}", data=values).ref for k in range(2)]
            file.create_dataset(f"demos/{name}", data=[parts], dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    _, second = load_demonstrations(path)
    assert_is_the_arc(second)


@pytest.mark.parametrize("axes", [(1, 2, 0), (2, 1, 0), (0, 1, 2)])
def test_matlab_s_stacks_either_way_round(tmp_path, axes):
    stack = np.array([ARC + k for k in range(5)]).transpose(axes)
    savemat(tmp_path / "old.mat", {"pos": stack})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["pos"] = stack.T
    with open(tmp_path / "new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    takes = load_demonstrations(tmp_path, rate=10)
    assert len(takes) == 10
    assert_is_the_arc(takes[0])
    assert_is_the_arc(takes[5])


def test_a_time_in_two_columns_needs_a_sure_unit(tmp_path):
    seconds, tenths = np.divmod(np.arange(21), 10)
    assert_is_the_arc(load_one(hdf5(tmp_path, stamp=[seconds, tenths * 10**8], pos=ARC)))
    path = hdf5(tmp_path, stamp=np.c_[seconds, tenths * 10**5], pos=ARC)
    assert "--time-unit" in refusal(path)
    assert_is_the_arc(load_one(path, time_unit="us"))


def test_bookkeeping_is_no_output(tmp_path):
    notes = [
        "annotation.human.validity",
        "is_first",
        "subtask_index",
        "camera_timestamp",
        "discount",
    ]
    columns = {name: (TIMES**2).tolist() for name in (*notes, "left_hand_index")}
    text = json.dumps({"t": TIMES.tolist(), **columns})
    assert load_one(write(tmp_path, text, "take.json")).output_names == ("left_hand_index",)
    table = write(tmp_path, ",".join(["t", *columns]) + "\n" + rows(TIMES, *columns.values()))
    assert load_one(table).output_names == ("left_hand_index",)
    assert load_one(table, outputs="discount").output_names == ("discount",)
    assert_is_the_arc(load_one(hdf5(tmp_path, qpos=ARC, compress_len=9000 * ARC.T), rate=10))


def test_an_encoder_s_wrap_is_undone():
    wrist = learn(load_demonstrations(FILES / "servo_ticks.csv")).predict()[:, 2]
    assert 3890 < wrist.min() < 3920
    assert 4380 < wrist.max() < 4420


def test_a_wrap_at_any_other_value_is_named(tmp_path, caplog):
    times = np.arange(100) / 25
    learn(
        load_demonstrations(write(tmp_path, "t,wrist\n" + rows(times, (2800 + 99 * times) % 3000)))
    )
    assert "wrist jumps from 2" in caplog.text
