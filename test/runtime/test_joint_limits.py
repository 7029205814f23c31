import math
import textwrap

import numpy as np
import pytest

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.control import Settings
from nskmp_ros.control.limits import joint_limits, restricted
from nskmp_ros.runtime.limits_file import read_joint_limits, read_position_limits

URDF, NAMES, NONE = np.array([2.0, 3.0]), ("hip", "knee"), math.inf
FILE = """\
default_velocity_scaling_factor: 0.1
joint_limits:
  knee:
    has_velocity_limits: true
    max_velocity: 4
    has_acceleration_limits: false
    max_acceleration: 0
  hip:
    has_velocity_limits: true
    max_velocity: 1.5
    has_acceleration_limits: true
    max_acceleration: 8.0
    has_deceleration_limits: true
    max_deceleration: -9.0
    has_jerk_limits: true
    max_jerk: 1e2
  finger: {has_velocity_limits: true, max_velocity: 0}
"""
STATED = [[1.5, 4.0], [8.0, NONE], [100.0, NONE]]


def read(folder, text, encoding="utf-8"):
    (file := folder / "limits.yaml").write_text(text, encoding)
    return read_joint_limits(file, NAMES).tolist()


def test_a_setting_is_empty_or_for_all_joints_or_for_each():
    assert joint_limits(Settings(), URDF).tolist() == [[2, 3], [7, 7], [250, 250]]
    settings = Settings(max_joint_speed=2.5, max_joint_acceleration=[7], max_joint_jerk=(10, 900))
    assert joint_limits(settings, URDF).tolist() == [[2, 2.5], [7, 7], [10, 900]]
    with pytest.raises(InputError, match=r"max_joint_jerk .* 2 joints, got 3"):
        joint_limits(Settings(max_joint_jerk=(1, 2, 3)), URDF)


@pytest.mark.parametrize("value", [0, [1, -1], [math.nan], [NONE], "", "2", None, [[1]], True])
def test_a_limit_must_be_positive(value):
    with pytest.raises(InputError, match="max_joint_speed must be"):
        Settings(max_joint_speed=value)


def test_the_lower_of_file_and_setting_counts_and_a_default_only_without_both():
    def limits(**given):
        return joint_limits(restricted(Settings(**given), np.array(STATED), URDF), URDF).tolist()

    assert limits() == [[1.5, 3], [8, 7], [100, 250]]
    assert limits(max_joint_acceleration=6, max_joint_jerk=500) == [[1.5, 3], [6, 6], [100, 500]]


@pytest.mark.parametrize(
    "keys",
    [
        (),
        ("robot_description_planning",),
        ("/**", "ros__parameters"),
        ("move_group", "ros__parameters", "robot_description_planning"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_moveits_file_is_read_under_any_keys(tmp_path, keys, encoding):
    text = FILE
    for key in reversed(keys):
        text = f"{key}:\n{textwrap.indent(text, '  ')}"
    assert read(tmp_path, text, encoding) == STATED


def test_degrees_and_shared_entries_are_read(tmp_path):
    text = """
    joint_limits:
      hip: &usual {max_velocity: !degrees 180.0, min_position: !radians -pi, max_jerk: 9}
      knee: {<<: *usual, max_jerk: 7}
    """
    assert read(tmp_path, text) == [[math.pi] * 2, [NONE] * 2, [9, 7]]
    assert read_position_limits(tmp_path / "limits.yaml", ["hip"]) == {"hip": (-math.pi, NONE)}


def test_a_missing_joint_gets_a_warning(tmp_path, caplog):
    assert read(tmp_path, FILE.replace("knee", "kne"))[0] == [1.5, NONE]
    assert "limits.yaml: joint knee is missing" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.5", "1,5", "joint hip: max_velocity must be a number, got '1,5'"),
        ("8.0", "0", "joint hip: max_acceleration must be positive"),
        ("1e2", ".nan", "joint hip: max_jerk must be finite"),
        ("    max_jerk: 1e2\n", "", "joint hip: has_jerk_limits is true, and max_jerk is missing"),
        ("false", "maybe", "joint knee: has_acceleration_limits must be true or false"),
        ("max_jerk", "max_jerks", "joint hip: unknown key max_jerks: did you mean max_jerk"),
        ("finger", "hip", "line 17: .* hip is repeated"),
        ("joint_limits", "limits", "it has no joints under"),
        (FILE, "joint_limits: {a: {max_jerk: 1}}", "it has none of the joints hip, knee, but a"),
        (FILE, "a: [", "line 1: it is not YAML"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, cause):
    line = r"line \d+, " * cause.startswith("joint ")
    with pytest.raises(FileError, match=f"limits.yaml: {line}{cause}"):
        read(tmp_path, FILE.replace(old, new))
