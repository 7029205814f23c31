"""Synthetic recordings whose numbers are known, and what the readers' tests share."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import FileError, load_demonstrations

POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
EPOCH = 1_700_000_000 * 10**9


def poses(times, shift=0.0):
    """A straight motion with an even turn, so that interpolating it is exact."""
    times = np.asarray(times, float)[:, None]
    turn = Rotation.from_rotvec(times * [0.3, -0.5, 0.8])
    return np.hstack(
        [shift + np.array([0.4, -0.2, 1.25]) + times * [0.1, 0.2, -0.3], turn.as_quat()]
    )


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def write(folder, content, name="take.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load_one(path, **options):
    (demonstration,) = load_demonstrations(path, **options)
    return demonstration


def refusal(path, **options):
    with pytest.raises(FileError) as caught:
        load_demonstrations(path, **options)
    assert str(caught.value).isprintable()
    return str(caught.value)


def assert_same(found, expected, tolerance=0.0):
    assert len(found) == len(expected)
    for one, other in zip(found, expected):
        assert (one.input_names, one.output_names) == (other.input_names, other.output_names)
        for name in ("times", "outputs", "inputs")[: 3 if other.input_names else 2]:
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), 0, tolerance)
