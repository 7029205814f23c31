import io
import zipfile

import numpy as np
import pytest

from nskmp_ros import Demonstration, load_demonstrations
from test.recordings.samples import EPOCH, POSE, assert_same, load_one, poses, refusal, write

TIMES = np.arange(10) / 4
STACK = np.stack([poses(TIMES), poses(TIMES, 1)])
TUM = np.stack([np.column_stack([TIMES, values]) for values in STACK])
EXPECTED = [Demonstration(TIMES, values, POSE) for values in STACK]
ONE = STACK[0]


def saved(folder, content):
    if isinstance(content, dict):
        np.savez_compressed(folder / "take.npz", **content)
        return folder / "take.npz"
    np.save(folder / "take.npy", content)
    return folder / "take.npy"


LAYOUTS = {
    "tum": (TUM[0], 1),
    "stack": (TUM, 2),
    "fields": (np.rec.fromarrays(TUM[0].T, names=["Time", *POSE]), 1),
    "an array each": ({"first": TUM[0], "second": TUM[1], "rate": 4}, 2),
    "columns": (dict(zip(["t", *POSE], TUM[0].T)), 1),
    "labelled": (
        {"demo": np.repeat(["a", "b"], 10), "t": np.tile(TIMES, 2), "pose": np.vstack(STACK)},
        2,
    ),
    "blocks": (
        {"stamp": EPOCH + np.arange(10) * 250_000_000, "pos": ONE[:, :3], "quat": ONE[:, 3:]},
        1,
    ),
    "w first": ({"t": TIMES[:, None], "xyz": ONE[:, :3], "quat_wxyz": ONE[:, [6, 3, 4, 5]]}, 1),
    "one time for a stack": ({"t": TIMES, "poses": STACK}, 2),
    "stacked blocks": ({"t": TUM[..., 0], "positions": STACK[..., :3], "q": STACK[..., 3:]}, 2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    content, count = LAYOUTS[layout]
    assert_same(load_demonstrations(saved(tmp_path, content)), EXPECTED[:count])


def test_a_leader_and_a_follower(tmp_path):
    found = load_one(saved(tmp_path, {"t": TIMES, "leader": STACK[1, :, :3], "follower": ONE}))
    np.testing.assert_array_equal(found.inputs, STACK[1, :, :3])
    np.testing.assert_array_equal(found.outputs, ONE)


def test_poses_without_time_need_a_rate(tmp_path):
    path = saved(tmp_path, STACK)
    assert "--rate" in refusal(path)
    assert_same(load_demonstrations(path, rate=4), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.array([ONE, None], dtype=object), "pickled"),
        (np.zeros((0, 4)), "no samples"),
        (np.zeros((2, 2, 2, 2)), "shape (2, 2, 2, 2)"),
        ({"t": TIMES, "x": TIMES[1:]}, "x: shape (9,) does not go with (10,)"),
        ({"t": TIMES, "x": TIMES * 1j}, "not real numbers"),
    ],
)
def test_refusals(tmp_path, content, message):
    assert message in refusal(saved(tmp_path, content))


def test_a_shape_is_not_believed(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**4)}
    np.lib.format.write_array_header_1_0(header, claim)
    assert "cut short" in refusal(write(tmp_path, header.getvalue(), "huge.npy"))


def test_an_archive_is_not_unpacked_past_the_limit(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "huge.npz", "w") as archive:
        archive.writestr("t.npy", b"")
        archive.getinfo("t.npy").file_size = 2**30
    assert "unpacks to more than the limit" in refusal(path)
