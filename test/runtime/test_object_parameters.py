import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.runtime.object_parameters import read_frames, read_shapes

NAMES = ("part", "bin")


def test_shapes_are_read_from_a_list_or_from_one_text():
    entries = ["Part:=cylinder 0.02 0.1", "bin:=Box 0.2, 0.1, 0.01 at 0 0 -5e-3", "bin:=sphere 1"]
    for texts in (entries, ["  ".join(entries)]):
        shapes = read_shapes(texts, NAMES)
        (rod,) = shapes["part"]
        floor, ball = shapes["bin"]
        assert (rod.radius, rod.height, ball.radius) == (0.02, 0.1, 1.0)
        assert floor.size.tolist() == [0.2, 0.1, 0.01] and floor.center.tolist() == [0, 0, -0.005]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("box 1 1 1", "is NAME:=SHAPE"),
        ("prat:=box 1 1 1", "no object prat among part, bin"),
        ("part:=", "a shape is box"),
        ("part:=box 1 1", "a shape is box"),
        ("part:=cylinder 0,04", "a shape is box"),
        ("part:=box 1 1 1 at", "a shape is box"),
        ("part:=box 1 0 1", "part: size must be positive"),
        ("part:=sphere nan", "part: radius"),
    ],
)
def test_a_bad_shape_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_shapes([text], NAMES)


def test_an_objects_frame_has_its_name_unless_another_is_given():
    assert read_frames(["bin:=tag36h11:3"], NAMES) == {"part": "part", "bin": "tag36h11:3"}
