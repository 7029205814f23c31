import pytest

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.share import share_folder
from nskmp_ros.replay.parameters import complete, read_parameters
from nskmp_ros.runtime.assembly import make_follower
from test.replay.bags import skill

FILE = """
/**: {ros__parameters: {margin: 5e-2, max_sped: 0.1, cloud: {voxel: 0.03}}}
bridge: {ros__parameters: {margin: 0.9}}
left: {planner: {ros__parameters: {rate: 50}}}
/right/planner: {ros__parameters: {rate: 25, cloud.reach: 1.0}}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_planners_sections_are_read(tmp_path, caplog, encoding):
    (file := tmp_path / "p.yaml").write_text(FILE, encoding)
    assert read_parameters(file, "/left") == {"margin": 0.05, "cloud.voxel": 0.03, "rate": 50}
    assert read_parameters(file, "right")["cloud.reach"] == 1.0
    assert "did you mean max_speed?" in caplog.text


def test_the_shipped_file_has_no_unknown_name(caplog):
    assert read_parameters(share_folder() / "config" / "planner.yaml")["frame"] == "world"
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE.encode(), "several namespaces"),
        (b"margin: 0.1", "no ros__parameters"),
        (b"", "no ros__parameters"),
        (b"a: 1\nb: [", "line 2: it is not YAML"),
        (b"a: \xe9", "UTF-8"),
        (b"a: 2024-13-45", "not YAML"),
        (b"a: &a {b: *a}", "not YAML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    (file := tmp_path / "p.yaml").write_bytes(text)
    with pytest.raises(FileError, match=cause):
        read_parameters(file)


def test_joint_limits_come_from_the_parameters_and_the_file(tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("pybullet")
    from nskmp_ros.sim.stage import set_stage

    (file := tmp_path / "l.yaml").write_text("joint_limits: {panda_joint2: {max_acceleration: 2}}")
    limits = {"joint_limits": str(file), "max_joint_acceleration": 3}
    arm = set_stage(skill()).robot
    settings = make_follower(skill(), complete(arm | limits)).settings
    assert settings.max_joint_acceleration == (3, 2, 3, 3, 3, 3, 3)
    with pytest.raises(InputError, match="each of the 7 joints, got 2"):
        make_follower(skill(), complete(arm | {"max_joint_speed": [1, 2]}))
    with pytest.raises(InputError, match="needs the parameter robot"):
        make_follower(skill(), complete(limits))


def test_a_bad_value_is_named_with_its_line(tmp_path):
    file = tmp_path / "planner.yaml"
    file.write_text("planner:\n  ros__parameters:\n    rate: 50.0\n    max_speed: 0,5\n")
    with pytest.raises(InputError, match=r"line 4: max_speed .*0,5"):
        read_parameters(file)
