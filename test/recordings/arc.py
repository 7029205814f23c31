"""One synthetic motion that the tests write in many layouts: an arc of 2 s, turning about z."""

import numpy as np
from scipy.spatial.transform import Rotation

TIMES = np.arange(21) / 10
SHARE = (TIMES / 2) ** 2 * (3 - TIMES)
ARC = np.c_[0.3 + 0.4 * SHARE, -0.2 + 0.3 * SHARE**2, 0.2 + 0.1 * np.sin(np.pi * SHARE)]
TURNS = Rotation.from_rotvec(np.outer(SHARE, [0, 0, np.pi / 2]))


def rows(*columns, separator=","):
    table = np.column_stack(columns).tolist()
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in table)


def assert_is_the_arc(demonstration, turns=None):
    assert np.allclose(demonstration.times, TIMES, atol=1e-6)
    assert demonstration.outputs.shape[1] == (3 if turns is None else 7)
    assert np.allclose(demonstration.outputs[:, :3], ARC, atol=1e-6)
    if turns is not None:
        read = Rotation.from_quat(np.array(demonstration.outputs[:, 3:]))
        assert (read * turns.inv()).magnitude().max() < 1e-6
