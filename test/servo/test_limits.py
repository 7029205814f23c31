"""What low limits leave of the tracking's bandwidth, and of the acceleration."""

import numpy as np
import pytest

from nskmp_ros.servo.limits import Limits

NO_JOINT_LIMITS = np.full((3, 3), np.inf)


@pytest.mark.parametrize(
    ("acceleration", "jerk", "bandwidth", "usable"),
    [
        (4.0, 100.0, 16.0, 4.0),
        (10.0, 100.0, 16.0, 6.25),
        (0.04, 100.0, 2.0, 0.04),
        (4.0, 0.08, 2.0, 0.04),
        (0.16, 5.12, 4.0, 0.16),
    ],
)
def test_low_limits_slow_the_tracking_and_leave_what_the_jerk_can_build_up(
    acceleration, jerk, bandwidth, usable
):
    of_tip = Limits(NO_JOINT_LIMITS, (1.0, acceleration, jerk), 1.5)
    assert (of_tip.bandwidth, of_tip.usable().tip[1]) == pytest.approx((bandwidth, usable))
    of_joint = Limits(np.array([[2.0], [acceleration], [jerk]]), (1.0, 99.0, 9999.0), 1.5)
    assert of_joint.bandwidth == pytest.approx(bandwidth)
    assert of_joint.usable().joints[1, 0] == pytest.approx(usable)
