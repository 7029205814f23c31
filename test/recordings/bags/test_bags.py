import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import Demonstration, load_demonstrations
from test.recordings.bags.maker import BagMaker
from test.recordings.samples import POSE, assert_same, load_one, poses, refusal

TIMES = np.arange(30) / 20
FAST = np.arange(-3, 200) / 120 + 0.001
EXPECTED = [Demonstration(TIMES, poses(TIMES), POSE)]
STORAGES = ("ros1", "sqlite3", "mcap")
#: A quarter turn about z, a metre up.
MOUNT = [0, 0, 1, 0, 0, 0.5**0.5, 0.5**0.5]


def mounted(values):
    turn = Rotation.from_quat(MOUNT[3:])
    turned = (turn * Rotation.from_quat(values[:, 3:])).as_quat()
    return np.hstack([turn.apply(values[:, :3]) + MOUNT[:3], turned])


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    "kind", ["PoseStamped", "PointStamped", "TransformStamped", "PoseWithCovarianceStamped"]
)
def test_the_only_topic_is_read_by_its_stamps(tmp_path, storage, kind):
    late = TIMES + np.random.default_rng(0).uniform(0, 0.2, len(TIMES))
    path = BagMaker(storage).poses("/tool", late, poses(TIMES), kind, stamps=TIMES).write(tmp_path)
    width = 3 if kind == "PointStamped" else 7
    found = load_one(path)
    assert_same([found], [Demonstration(TIMES, poses(TIMES)[:, :width], POSE[:width])])
    assert found.frame == "world"


@pytest.mark.parametrize(
    "stamps",
    [
        [None] * 30,
        [5.0] * 30,
        [None if i % 4 == 0 else t - 90 for i, t in enumerate(TIMES)],
        TIMES % 1.3,
    ],
    ids=["zero", "stuck", "some zero", "looped"],
)
def test_useless_stamps_fall_back_to_the_bags_time(tmp_path, stamps):
    path = BagMaker().poses("/tool", TIMES, poses(TIMES), stamps=stamps).write(tmp_path)
    assert_same(load_demonstrations(path), EXPECTED)


@pytest.mark.parametrize(("kind", "width"), [("Odometry", 7), ("Pose", 7), ("Point", 3)])
def test_other_types_that_hold_a_pose(tmp_path, kind, width):
    path = BagMaker().poses("/tool", TIMES, poses(TIMES), kind).write(tmp_path)
    expected = Demonstration(TIMES, poses(TIMES)[:, :width], POSE[:width])
    assert_same(load_demonstrations(path), [expected])


def test_a_rate_replaces_the_time_of_a_bag_that_was_written_at_once(tmp_path):
    path = BagMaker().poses("/tool", TIMES / 1000, poses(TIMES), stamps=[None] * 30).write(tmp_path)
    assert_same(load_demonstrations(path, rate=20), EXPECTED)


@pytest.mark.parametrize("stamps", [FAST, FAST - 1e6, [None] * len(FAST)])
def test_a_leader_is_brought_to_the_followers_clock(tmp_path, stamps):
    bag = BagMaker().poses("/leader/pose", FAST, poses(FAST, 1), stamps=stamps)
    bag.poses("/follower/pose", TIMES, poses(TIMES)).poses("/follower/target", TIMES, poses(-TIMES))
    found = load_one(bag.write(tmp_path))
    assert found.input_names == ("leader_x", "leader_y", "leader_z")
    assert found.output_names == tuple(f"follower_{axis}" for axis in POSE)
    np.testing.assert_allclose(found.inputs, poses(TIMES, 1)[:, :3], atol=1e-8)
    np.testing.assert_array_equal(found.outputs, poses(TIMES))


def test_nothing_is_made_up_where_the_leader_is_silent(tmp_path):
    heard = FAST[(FAST > 0.12) & ((FAST < 0.62) | (FAST > 0.93))]
    bag = BagMaker().poses("/hand", heard, poses(heard)).poses("/tool", TIMES, poses(TIMES))
    found = load_one(bag.write(tmp_path), leader="hand")
    np.testing.assert_array_equal(found.outputs, poses(TIMES[3:]))
    assert found.rows[np.isnan(found.inputs[:, 0])].tolist() == list(range(14, 20))


def test_topics_that_never_overlap(tmp_path):
    bag = BagMaker().poses("/a", TIMES, poses(TIMES)).poses("/b", TIMES + 9, poses(TIMES))
    assert "not recorded at the same time" in refusal(bag.write(tmp_path), leader="a")


def test_a_wrong_or_missing_choice_lists_what_is_there(tmp_path):
    bag = BagMaker().poses("/tool", TIMES, poses(TIMES)).joints(["a"], TIMES, TIMES[:, None])
    path = bag.tf("world", "cup", TIMES, poses(TIMES)).write(tmp_path)
    assert "--follower, and any --leader, from /joint_states, /tool" in refusal(path)
    message = refusal(path, follower="/tol")
    assert "/joint_states (JointState), /tf (TFMessage), /tool (PoseStamped)" in message
    assert "TF frames are cup, world" in message
    assert_same(load_demonstrations(path, follower="/tf"), EXPECTED, 1e-12)
    fixed = BagMaker().tf("world", "base", [0], [MOUNT], "/tf_static").write(tmp_path, "fixed")
    assert "it holds TFMessage" in refusal(fixed, follower="/tf_static")


@pytest.mark.parametrize("storage", STORAGES)
def test_joints_are_matched_by_name(tmp_path, storage):
    bag = BagMaker(storage).joints(["a", "b"], TIMES[::2], TIMES[::2, None] * [1, 2])
    bag.joints(["b", "a"], TIMES[1::2], TIMES[1::2, None] * [2, 1])
    slow = np.array([-0.1, 0.7, 1.5])
    bag.joints(["finger"], slow, slow[:, None] * 3).joints(["a"], [0.33], [[]])
    expected = Demonstration(TIMES, TIMES[:, None] * [1, 2, 3], ["a", "b", "finger"])
    found = load_demonstrations(bag.write(tmp_path), outputs="a,b,fin*", unit="mm")
    assert_same(found, [expected], 1e-12)


@pytest.mark.parametrize("storage", STORAGES)
def test_tf_frames_are_chained(tmp_path, storage):
    bag = BagMaker(storage).tf("world", "base", [-5], [MOUNT], "/tf_static")
    path = bag.tf("/base", "tool", TIMES, poses(TIMES)).write(tmp_path)
    found = load_one(path)
    assert found.frame == "world"
    np.testing.assert_allclose(found.outputs, mounted(poses(TIMES)), atol=1e-12)
    assert_same(load_demonstrations(path, follower="tool", frame="base"), EXPECTED, 1e-12)
    assert "does not move" in refusal(path, follower="base")
    assert "no TF joins tool to moon" in refusal(path, frame="moon")


def test_a_moving_frame_is_interpolated_through_sign_flips(tmp_path):
    slow = np.arange(-1, 17) / 10 + 0.013
    carrier = poses(slow)
    carrier[::2, 3:] *= -1
    bag = BagMaker().tf("world", "cart", slow, carrier).tf("world", "tool", TIMES, poses(TIMES))
    found = load_one(bag.write(tmp_path), follower="tool", frame="cart")
    np.testing.assert_allclose(np.abs(found.outputs), [[0, 0, 0, 0, 0, 0, 1]] * 30, atol=1e-8)


def test_a_topic_in_another_frame_goes_through_tf(tmp_path):
    scale = [1000] * 3 + [1] * 4
    bag = BagMaker().poses("/leader", TIMES, poses(TIMES) * scale, "PointStamped", "camera")
    bag.poses("/tool", TIMES, poses(TIMES) * scale)
    assert "no TF joins camera to world" in refusal(bag.write(tmp_path, "without"))
    found = load_one(
        bag.tf("world", "camera", [0], [MOUNT], "/tf_static").write(tmp_path), unit="mm"
    )
    np.testing.assert_allclose(found.inputs, mounted(poses(TIMES))[:, :3], atol=1e-12)
    np.testing.assert_allclose(found.outputs, poses(TIMES), atol=1e-12)


def test_transforms_that_tf2_drops_are_not_learned(tmp_path, caplog):
    values = poses(TIMES)
    values[3, 3:] *= 1.006
    values[7, 3:], values[11, 0] = 0, np.nan
    bag = BagMaker().tf("world", "tool", TIMES, values)
    bag.tf("tool", "tool", TIMES, values).tf("", "world", TIMES, values)
    found, kept = load_one(bag.write(tmp_path)), np.delete(TIMES, [3, 7, 11])
    assert_same([found], [Demonstration(kept, poses(kept), POSE)], 1e-12)
    assert "not of unit length are dropped" in caplog.text


def test_a_recording_keeps_transforms_of_any_age(tmp_path):
    slow = TIMES * 20
    found = load_one(BagMaker().tf("world", "tool", slow, poses(TIMES)).write(tmp_path))
    assert_same([found], [Demonstration(slow, poses(TIMES), POSE)], 1e-12)


def test_a_circle_in_tf_and_a_change_of_frame(tmp_path):
    circle = BagMaker().tf("a", "b", TIMES, poses(TIMES)).tf("b", "a", TIMES, poses(TIMES))
    assert "its own ancestor" in refusal(circle.write(tmp_path, "circle"))
    bag = BagMaker().poses("/p", TIMES, poses(TIMES)).poses("/p", [2], poses([2]), frame="map")
    assert "/p, message 31: the frame changes from world to map" in refusal(bag.write(tmp_path))


def test_zero_quaternions_are_no_orientation_or_a_gap(tmp_path):
    values = poses(TIMES)
    values[4, 3:] = 0
    found = load_one(BagMaker().poses("/p", TIMES, values).write(tmp_path, "gap"))
    assert np.argwhere(np.isnan(found.outputs)).tolist() == [[4, 3], [4, 4], [4, 5], [4, 6]]
    values[:, 3:] = 0
    assert load_one(BagMaker().poses("/p", TIMES, values).write(tmp_path)).output_names == POSE[:3]


@pytest.mark.parametrize("storage", STORAGES[1:])
def test_a_rosbag2_is_one_recording_by_any_of_its_names(tmp_path, storage):
    folder = BagMaker(storage).poses("/p", TIMES, poses(TIMES)).write(tmp_path)
    for paths in (tmp_path, folder, sorted(folder.iterdir()), sorted(folder.iterdir())[::-1]):
        assert_same(load_demonstrations(paths), EXPECTED)
    (folder / "metadata.yaml").unlink()
    assert_same(load_demonstrations(folder), EXPECTED)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_that_is_cut_short(tmp_path, storage):
    path = BagMaker(storage).poses("/p", TIMES, poses(TIMES)).write(tmp_path)
    file = path if path.is_file() else next(path.glob("take*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert "the bag is damaged" in refusal(path)
