"""A task's objects, found on their topics, in TF and among detections."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest

from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception.sightings import ObjectFinder, pose_topics
from test.perception.messages import QUARTER_TURN, detection, detection_array, pose_stamped, tf


@pytest.fixture
def frames():
    buffer = TfBuffer("world", 0.5)
    buffer.time = 10.0
    buffer.add(tf("world", "camera", (1, 0, 0), QUARTER_TURN), static=True)
    return buffer


@pytest.fixture
def finder(frames):
    return ObjectFinder({"part": "part", "bin": "tag36h11_3"}, frames)


def test_a_pose_and_a_detection_are_moved_into_the_planning_frame(finder):
    (posed,) = finder.in_pose("part", pose_stamped((0.2, 0, 0), time=9.9, frame="camera"))
    seen = detection_array(detection((0.2, 0, 0), label="Bin"), frame="camera")
    (detected,) = finder.in_detections(seen)
    assert (posed.name, posed.stamp, detected.name) == ("part", pytest.approx(9.9), "bin")
    for sighting in (posed, detected):
        assert sighting.pose.position == pytest.approx((1, 0.2, 0))
        assert sighting.pose.quaternion == pytest.approx(QUARTER_TURN)


def test_a_static_frame_is_always_seen_and_a_moving_one_once_with_its_own_stamp(frames, finder):
    frames.add(tf("camera", "tag36h11:3", (0.3, 0, 0), time=1.0), static=True)
    frames.add(tf("camera", "part", (0.2, 0, 0), time=8.0), static=False)
    assert [(each.name, each.stamp) for each in finder.in_tf()] == [("part", 8.0), ("bin", 0.0)]
    (still,) = finder.in_tf()
    assert still.name == "bin" and still.pose.position == pytest.approx((1, 0.3, 0))


def test_a_static_frame_on_a_moving_parent_is_as_old_as_the_parent(frames, finder):
    frames.add(tf("tray", "part", (0, 0, 0.1)), static=True)
    frames.add(tf("world", "tray", (0.5, 0, 0), time=7.0), static=False)
    assert [each.stamp for each in finder.in_tf()] == [7.0]
    assert not finder.in_tf()


def test_an_object_keeps_to_its_best_source(frames, finder):
    seen = detection_array(detection((0.2, 0, 0), id="part"))
    assert finder.in_detections(seen)
    frames.add(tf("world", "part", (0.2, 0, 0)), static=True)
    assert finder.in_tf() and not finder.in_detections(seen)
    assert finder.in_pose("part", pose_stamped((0.2, 0, 0))) and not finder.in_tf()


def test_an_id_counts_before_a_class_and_no_choice_is_made_among_equals(finder):
    twins = [detection((x, 0, 0), id=str(x), label="part") for x in (1, 2)]
    assert not finder.in_detections(detection_array(*twins))
    assert finder.whereabouts("part") == "2 detections are called part"
    assert finder.identify(detection_array(*twins, detection((3, 0, 0), id="part"))) == {2: "part"}
    twins[0].results.append(Fields(hypothesis=Fields(class_id="bin", score=0.99)))
    assert finder.identify(detection_array(*twins)) == {0: "bin", 1: "part"}


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (pose_stamped((np.nan, 0, 0)), "not finite"),
        (pose_stamped((0, 0, 0), (0.0, 0.0, 0.0, 0.0)), "all zeros"),
        (pose_stamped((0, 0, 0), frame="elsewhere"), "'elsewhere' is not connected"),
    ],
)
def test_a_pose_that_cannot_be_used_is_no_sighting_and_says_why(finder, message, cause):
    assert not finder.in_pose("part", message)
    assert cause in finder.whereabouts("part")


def test_only_a_name_that_ros_allows_has_a_topic():
    assert pose_topics(["Red cube", "3rd", "würfel"]) == {"Red cube": "objects/red_cube/pose"}
