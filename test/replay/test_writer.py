import pytest
from rosbags.rosbag2 import Reader

from nskmp_ros.common.errors import FileError
from nskmp_ros.replay import BagWriter
from test.perception.messages import tf


def test_a_failed_recording_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / "bag") as bag:
        bag.write_pose("/pose", 1, "world", (1, 2, 3), (0, 0, 0, 1))
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "cause"), [(".", "exists already"), ("a/b", "No such file")])
def test_a_bad_place_is_refused_at_once(tmp_path, name, cause):
    with pytest.raises(FileError, match=cause), BagWriter(tmp_path / name):
        pytest.fail("the writer opened")


def test_static_transforms_are_offered_latched(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("/tf_static", 1, tf("world", "camera", (0, 0, 1)))
    with Reader(tmp_path / "bag") as reader:
        (offer,) = reader.connections[0].ext.offered_qos_profiles
    assert offer.durability.name == "TRANSIENT_LOCAL"
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
