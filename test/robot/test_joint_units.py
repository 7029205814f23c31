import numpy as np
import pytest

from nskmp_ros import Demonstration, InputError, load_skill
from nskmp_ros.arm import in_joint_units
from nskmp_ros.cli.main import main
from test.recordings.samples import write
from test.recordings.test_layouts import FILES

RANGES = {
    "shoulder_pan": (-2.0, 2.0),
    "shoulder_lift": (-1.75, 1.75),
    "elbow_flex": (-1.7, 1.7),
    "wrist_flex": (-1.6, 1.6),
    "wrist_roll": (-2.7, 2.9),
    "gripper": (-0.2, 1.8),
}
JOINT = '<joint name="{}" type="revolute"><limit lower="{}" upper="{}"/></joint>'
URDF = f"<robot>{''.join(JOINT.format(name, *ends) for name, ends in RANGES.items())}</robot>"


def converted(values, unit, names=("wrist_roll.pos", "gripper.pos"), **options):
    (take,) = in_joint_units([Demonstration([0, 1], values, names)], URDF, unit, **options)
    return take.outputs


def test_percent_is_of_each_range_and_a_gripper_runs_from_0_to_100():
    np.testing.assert_allclose(
        converted([[-100, 0], [50, 50]], "percent"), [[-2.7, -0.2], [1.5, 0.8]]
    )
    np.testing.assert_allclose(converted([[0, 0], [90, 100]], "deg"), [[0, -0.2], [np.pi / 2, 1.8]])


def test_a_stop_just_past_a_limit_is_held_at_it(caplog):
    np.testing.assert_allclose(
        converted([[0], [-105]], "deg", ["shoulder_lift.pos"]), [[0], [-1.75]]
    )
    assert "shoulder_lift passes its limit by up to 0.083" in caplog.text


def test_the_wrong_unit_and_an_unknown_column_are_refused():
    with pytest.raises(InputError, match=r"read as percent, wrist_roll\.pos passes"):
        converted([[0, 0], [160, 0]], "percent")
    with pytest.raises(InputError, match="no joint is called pan"):
        converted([[0], [50]], "percent", ["pan"])
    assert converted([[0], [50]], "percent", ["pan"], joint_map={"pan": "shoulder_pan"})[1] == 1


def test_the_command_hints_at_the_option_and_takes_it(tmp_path, capsys):
    words = ["learn", str(FILES / "lerobot_pick"), "-o", str(tmp_path / "s.npz")]
    assert main(words) == 0
    assert "--joint-unit" in capsys.readouterr().err
    urdf = write(tmp_path, URDF, "arm.urdf")
    assert main([*words, "--joint-unit", "percent", "--robot", str(urdf)]) == 0
    assert "--joint-unit" not in capsys.readouterr().err
    skill = load_skill(tmp_path / "s.npz")
    np.testing.assert_allclose(skill.predict()[0, :5], [0, -1.49, 1.68, 1.04, -1.3], atol=0.02)
    assert min(grip.after for grip in skill.grips) == pytest.approx(-0.18, abs=0.005)
