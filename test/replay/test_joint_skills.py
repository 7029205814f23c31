"""Replaying a skill that was taught in joints, by the clock and led by a signal."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from nskmp_ros import learn
from nskmp_ros.replay import replay
from test.recordings.bags.maker import BagMaker
from test.robot.twins import JOINTS, URDF, takes


@pytest.mark.sweep
@pytest.mark.parametrize("is_led", [False, True])
def test_both_arms_end_where_they_were_taught(tmp_path, is_led):
    def signal(times):
        return np.exp(-(((times.clip(0, 3)[:, None] - [0, 1, 2, 3]) / 1.2) ** 2))

    shown, times = takes(), np.arange(0, 5, 0.02)
    start, end = shown[0].outputs[[0, -1]][:, [3, 4, 5, 0, 1, 2]]
    bag = BagMaker().joints(JOINTS, times[:1], [start]).joints(JOINTS, times[-1:], [start])
    if is_led:
        shown = [replace(e, inputs=signal(e.times), input_names=tuple("abcd")) for e in shown]
        layout = bag.make("std_msgs/MultiArrayLayout", [], 0)
        for time, values in zip(times, signal(times)):
            message = bag.make("std_msgs/Float64MultiArray", layout, values)
            bag.entries.append((time, "/leader/signal", message))
    commands = []
    replay(
        learn(shown),
        bag.write(tmp_path),
        {"robot_description": URDF},
        ideal_robot=True,
        watch=lambda _, command: commands.append(command),
    )
    assert np.abs(commands[-1].joints - end).max() < 0.03
    assert max(command.extras.get("kLeftFinger", 0) for command in commands) > 0.95
