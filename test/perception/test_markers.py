import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.geometry.obstacles import Box, Cylinder, Sphere
from nskmp_ros.perception import FrameError, MarkerBook, read_obstacles
from nskmp_ros.perception.markers import DELETE, DELETEALL
from nskmp_ros.perception.shapes import MAX_POINTS, Kind
from test.perception.messages import NO_TURN, QUARTER_TURN, marker


class Frames(dict):
    """Positions of frames, by name."""

    def __call__(self, name, stamp):
        if name not in self:
            raise FrameError(f"frame {name!r} is unknown")
        return self[name], NO_TURN


def book_of(*markers, **options):
    book = MarkerBook("world", **options)
    book.apply(0.0, markers)
    return book


def keys(book, time=0.0):
    return {key[:2] for key in book.items(time)}


def test_scale_is_the_full_size():
    ball, box, can = read_obstacles(
        [
            marker((1, 2, 3), (0.2, 0.2, 0.2)),
            marker((0, 0, 0), (0.2, 0.4, 0.6), Kind.CUBE, quaternion=QUARTER_TURN),
            marker((0, 0, 0), (0.2, 0.3, 1.0), Kind.CYLINDER),
        ],
        "world",
    )
    assert (type(ball), type(box), type(can)) == (Sphere, Box, Cylinder)
    assert (ball.radius, tuple(ball.center)) == (0.1, (1, 2, 3))
    assert_allclose(box.support(np.eye(3)), [0.2, 0.1, 0.3])
    assert_allclose(can.support(np.eye(3)), [0.15, 0.15, 0.5])


@pytest.mark.parametrize("scale", [(0.2, 0.19, 0.18), (0.5, 0.1, 0.05)])
def test_an_ellipsoid_is_enclosed(scale):
    (shape,) = read_obstacles([marker(scale=scale)], "world")
    directions = np.random.default_rng(0).normal(size=(200, 3))
    surface = directions / np.linalg.norm(directions, axis=1, keepdims=True) * scale / 2
    assert shape.distance(surface).max() <= 1e-12
    assert shape.support(np.eye(3))[2] < 0.11


@pytest.mark.parametrize("kind", [Kind.CUBE_LIST, Kind.SPHERE_LIST, Kind.POINTS])
def test_a_list_holds_one_shape_a_point_in_the_markers_pose(kind):
    points = [(1, 0, 0), (0, 2, 0)]
    book = book_of(marker((0, 0, 1), kind=kind, quaternion=QUARTER_TURN, points=points))
    assert_allclose([s.center for s in book.obstacles(0.0)], [(0, 1, 1), (-2, 0, 1)], atol=1e-12)
    book.apply(0.1, [marker(kind=kind)])
    assert (book.obstacles(0.1), book.problem) == ((), "")


def test_wireframes_and_triangles_get_the_box_round_them():
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
    lines = marker(scale=(0.02, 0, 0), kind=Kind.LINE_STRIP, points=points)
    mesh = marker(scale=(2, 3, 1), kind=Kind.TRIANGLE_LIST, points=points)
    around_lines, around_mesh = read_obstacles([lines, mesh], "world")
    assert_allclose(around_lines.support(np.eye(3)), [1.01, 1.01, 0.01])
    assert_allclose(around_mesh.support(np.eye(3)), [2, 3, 0], atol=1e-3)


def test_an_all_zero_quaternion_is_no_rotation():
    book = book_of(marker(scale=(2, 4, 6), kind=Kind.CUBE, quaternion=(0.0,) * 4))
    assert_allclose(book.obstacles(0.0)[0].support(np.eye(3)), [1, 2, 3])


def test_an_array_is_a_list_of_edits():
    book = book_of(marker(ns="a"), marker(ns="a", id=1), marker(ns="b"), marker(ns="c"))
    book.apply(0.0, [])
    book.apply(0.0, [marker((1, 0, 0), ns="b"), marker(ns="c", action=DELETE)])
    assert keys(book) == {("a", 0), ("a", 1), ("b", 0)}
    assert book.items(0.0)["b", 0, 0].center[0] == 1
    book.apply(0.0, [marker(ns="a", action=DELETEALL), marker(ns="absent", action=DELETE)])
    assert keys(book) == {("b", 0)}
    book.apply(0.0, [marker(ns="x"), marker(action=DELETEALL), marker(ns="y")])
    assert keys(book) == {("y", 0)}


def test_lifetime_counts_from_the_last_receipt_and_zero_is_for_ever():
    book = MarkerBook("world")
    book.apply(100.0, [marker(lifetime=1.0, time=5.0), marker(id=1)])
    book.apply(100.5, [marker(lifetime=1.0, time=5.0)])
    assert len(book.obstacles(101.49)) == 2
    assert keys(book, 101.5) == keys(book, 1e9) == {("", 1)}


def test_obstacles_outlast_a_jump_back_in_time_by_what_was_left_of_their_lifetimes():
    book = MarkerBook("world")
    book.apply(100.0, [marker(lifetime=1.0), marker(id=1)])
    book.obstacles(100.4)
    assert len(book.obstacles(3.0)) == len(book.obstacles(3.59)) == 2
    assert keys(book, 3.61) == {("", 1)}


@pytest.mark.parametrize("first", [[], [marker(action=DELETEALL)]])
def test_unchanged_markers_give_the_same_tuple(first):
    markers = [marker((i, 0, 0), id=i) for i in range(3)]
    book = book_of(*markers)
    before = book.obstacles(0.0)
    for step in range(1, 40):
        book.apply(step / 30, first + markers)
        assert book.obstacles(step / 30) is before


BAD = {
    "MESH_RESOURCE": marker(kind=Kind.MESH_RESOURCE),
    "ARROW": marker(kind=Kind.ARROW),
    "type 99": marker(kind=99),
    "type -1": marker(kind=-1),
    "action 1": marker(action=1),
    "pose and scale must be finite": marker((math.nan, 0, 0)),
    "scale must be finite": marker(scale=(math.inf, 1, 1)),
    "must be finite": marker(quaternion=(math.nan, 0.0, 0.0, 1.0)),
    "points must be finite": marker(kind=Kind.CUBE_LIST, points=[(0, 0, 0), (0, math.nan, 0)]),
    "positive, got (-0.1": marker(scale=(-0.1, 0.1, 0.1)),
    "positive, got (0.1, 0.0": marker(scale=(0.1, 0, 0), kind=Kind.CUBE),
    "'camera'": marker(frame="camera"),
    "the limit is": marker(
        kind=Kind.LINE_LIST, points=np.zeros((MAX_POINTS + 2, 3)), scale=(0.1, 0, 0)
    ),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_marker_is_a_problem_until_it_is_replaced(cause):
    book = book_of(marker((1, 2, 3)))
    book.apply(0.1, [BAD[cause]])
    book.apply(0.2, [marker(id=1)])
    assert_allclose(book.obstacles(5.0)[0].center, [1, 2, 3])
    assert cause in book.problem and "marker ''/0" in book.problem
    book.apply(5.1, [marker((1, 2, 3))])
    assert book.problem == ""
    with pytest.raises(InputError):
        read_obstacles([BAD[cause]], "world")


def test_a_problem_ends_with_its_marker():
    book = book_of(marker(kind=99, lifetime=1.0), marker(kind=99, id=1))
    book.apply(0.5, [marker(id=1, action=DELETE)])
    assert book.problem
    book.obstacles(1.0)
    assert not book.problem


def test_a_label_is_no_obstacle_and_the_log_says_so_once(caplog):
    book = book_of(*[marker(kind=Kind.TEXT_VIEW_FACING, id=i) for i in range(3)])
    assert (book.obstacles(0.0), book.problem) == ((), "")
    assert caplog.messages == ["text markers are labels, not obstacles"]


def test_a_marker_waits_for_its_frame():
    frames = Frames()
    book = book_of(marker((1, 0, 0), frame="table"), locate=frames)
    assert isinstance(book.error, FrameError)
    frames["table"] = (0, 0, 1)
    assert_allclose(book.obstacles(0.1)[0].center, [1, 0, 1])
    assert not book.problem


def test_only_a_frame_locked_marker_goes_with_its_frame():
    frames = Frames(cart=(0, 0, 0))
    book = book_of(marker(frame="cart"), marker(frame="cart", id=1, locked=True), locate=frames)
    for time in np.arange(0, 1.001, 0.025):
        frames["cart"] = (0.2 * time, 0, 0)
        left, carried = book.obstacles(time)
    assert_allclose([left.center, carried.center], [(0, 0, 0), (0.2, 0, 0)])
    assert_allclose(carried.velocity, [0.2, 0, 0])
    del frames["cart"]
    assert len(book.obstacles(1.1)) == 2 and "'cart'" in book.problem


def test_past_the_limit_is_a_problem_until_there_is_room():
    book = book_of(*[marker(id=i) for i in range(4)], limit=3)
    assert isinstance(book.error, LimitError)
    book.apply(0.1, [marker(id=0, action=DELETE)])
    assert keys(book, 0.2) == {("", 1), ("", 2), ("", 3)} and not book.problem
    book.apply(0.3, [marker(id=1, kind=Kind.POINTS, points=np.eye(3))])
    assert "more than 3" in book.problem
    book.limit = 5
    assert len(book.obstacles(0.4)) == 5 and not book.problem


def test_a_flood_takes_bounded_memory_and_is_not_forgotten():
    book = book_of(*[marker(id=i) for i in range(100)], limit=2)
    assert len(book._entries) == 20
    book.apply(0.1, [marker(id=i, action=DELETE) for i in range(20)])
    assert book.obstacles(0.2) == () and isinstance(book.error, LimitError)
    book.apply(0.3, [marker(action=DELETEALL)])
    assert not book.problem


def test_rclpys_messages_fit_too():
    messages = pytest.importorskip("visualization_msgs.msg")
    for kind in Kind:
        assert getattr(messages.Marker, kind.name, kind) == kind
    cube = messages.Marker(type=messages.Marker.CUBE)
    cube.scale.x = cube.scale.y = cube.scale.z = 0.5
    assert_allclose(read_obstacles([cube], "world")[0].size, [0.5] * 3)


numbers = st.one_of(st.floats(), st.floats(0.01, 1))
triples = st.tuples(numbers, numbers, numbers)
edits = st.builds(
    marker,
    triples,
    triples,
    st.integers(-1, 13),
    ns=st.sampled_from(["", "a"]),
    id=st.integers(0, 2),
    action=st.sampled_from([0, 0, 0, 1, 2, 3]),
    quaternion=st.tuples(numbers, numbers, numbers, numbers),
    points=st.lists(triples, max_size=3),
    lifetime=st.floats(-1, 1),
    locked=st.booleans(),
    frame=st.sampled_from(["world", "table", "absent"]),
)


@given(st.lists(st.tuples(st.floats(0, 3), st.lists(edits, max_size=4)), max_size=6))
def test_no_history_raises_or_miscounts(history):
    book = MarkerBook("world", Frames(table=(1, 0, 0)), limit=4)
    for time, markers in history:
        book.apply(time, markers)
        obstacles = book.forecast(time + 0.03)
        assert book._count == len(obstacles) <= 4
        assert all(np.isfinite(shape.center).all() for shape in obstacles)
