import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros.perception import FrameError, Transform, read_pose
from test.perception.messages import NO_TURN, QUARTER_TURN, pose_stamped


@pytest.mark.parametrize("seed", range(5))
def test_transforms_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    a, b = (Transform.of(random.normal(size=3), random.normal(size=4)) for _ in range(2))
    points = random.normal(size=(4, 3))
    assert_allclose(a.apply(points), Rotation.from_quat(a.quaternion).apply(points) + a.position)
    assert_allclose((a @ b).apply(points), a.apply(b.apply(points)))
    assert_allclose(a.inverse().apply(a.apply(points)), points)


def test_a_pose_is_placed_by_its_frame_at_its_stamp():
    asked = []

    def locate(name, stamp):
        asked.append((name, stamp))
        return np.array([1.0, 0, 0]), np.array(QUARTER_TURN)

    message = pose_stamped((1, 0, 2), QUARTER_TURN, time=7.5, frame="/camera")
    position, quaternion = read_pose(message, "world", locate)
    assert asked == [("camera", 7.5)]
    assert_allclose(position, [1, 1, 2])
    assert_allclose(quaternion, [0, 0, 1, 0], atol=1e-12)


@pytest.mark.parametrize("frame", ["world", "/world", ""])
def test_the_planning_frame_needs_no_transform(frame):
    position, quaternion = read_pose(pose_stamped((1, 2, 3), (0.0,) * 4, frame=frame), "world")
    assert (tuple(position), tuple(quaternion)) == ((1, 2, 3), NO_TURN)


def test_a_foreign_frame_is_refused_by_name():
    message = pose_stamped((0, 0, 0), frame="mocap")
    with pytest.raises(FrameError, match="'mocap' is not 'world'"):
        read_pose(message, "world")
    with pytest.raises(FrameError, match=r"'mocap'.*not finite"):
        read_pose(message, "world", lambda *_: ((math.nan, 0, 0), NO_TURN))


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_bad_numbers_pass_through_for_the_follower_to_judge(value):
    message = pose_stamped((value, 0, 0), (value, 0.0, 0.0, 1.0), frame="mocap")
    position, quaternion = read_pose(message, "world", lambda *_: ((0, 0, 0), QUARTER_TURN))
    assert not np.isfinite(position).all() and not np.isfinite(quaternion).all()
