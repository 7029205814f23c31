import array
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import HalfSpace
from nskmp_ros.perception import CloudFilter, CloudSettings, Posture, Surroundings, Transform
from test.perception.messages import cloud

PATH = np.linspace([-0.5, 0, 0], [0.5, 0, 0], 20)
CENTER = np.array([0.05, 0.05, 0.05])


def block(center=CENTER, side=0.05, count=6):
    steps = np.linspace(-side / 2, side / 2, count)
    return center + np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)


def around(tip=PATH[0], hand=None, workspace=()):
    return Surroundings(PATH, (Posture(np.array(tip, float), hand),), workspace)


def boxes_of(message, surroundings=None, **settings):
    return CloudFilter(CloudSettings(**settings)).boxes(0.0, message, surroundings or around())


def distances(boxes, points):
    return np.min([box.distance(np.atleast_2d(points)) for box in boxes], axis=0)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"step": 12},
        {"padding": 7},
        {"dtype": ">f4", "padding": 16},
        {"dtype": "<f8", "offsets": (0, 8, 16), "step": 32},
        {"dtype": ">f8", "offsets": (19, 1, 9), "step": 29},
    ],
)
def test_every_layout_gives_the_same_box(layout):
    points = np.concatenate([block(), np.full((6, 3), np.nan), np.full((6, 3), np.inf)])
    points = np.concatenate([points, np.zeros((6, 3)), np.full((6, 3), 1e38)])
    (box,) = boxes_of(cloud(points.reshape(-1, 12, 3), **layout))
    assert_allclose([box.center, box.size], [CENTER, [0.06] * 3])


def test_rclpys_bytes_and_an_unset_row_step_are_read():
    message = cloud(block().reshape(6, -1, 3))
    (box,) = boxes_of(replace(message, data=array.array("B", message.data.tobytes()), row_step=0))
    assert_allclose(box.center, CENTER)


@pytest.mark.parametrize("skipped", range(4))
def test_bytes_that_are_read_only_and_begin_anywhere_are_read(skipped):
    message = cloud(block().reshape(6, -1, 3))
    data = np.frombuffer(bytes(skipped) + message.data.tobytes(), np.uint8)[skipped:]
    (box,) = boxes_of(replace(message, data=data))
    assert_allclose(box.center, CENTER)


def test_no_point_is_lost_between_batches():
    points = np.full((100_000, 3), np.nan)
    lone = [0, 1023, 1024, 39_999, 40_000, 99_999]
    points[lone] = [(0.1 * i + 0.01, 0.01, 0.01) for i in range(6)]
    for shape in [(1, -1, 3), (250, -1, 3)]:
        assert distances(boxes_of(cloud(points.reshape(shape))), points[lone]).max() < 0


def test_empty_clouds_hold_no_obstacles():
    empty = cloud(np.empty((0, 3)))
    for message in (empty, replace(empty, fields=[], height=0), cloud(np.full((4, 4, 3), np.nan))):
        assert boxes_of(message) == ()


GOOD = cloud(block().reshape(6, -1, 3))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fields": GOOD.fields[:2]}, "field 'z'"),
        ({"fields": [replace(field, datatype=3) for field in GOOD.fields]}, "FLOAT32"),
        ({"point_step": 10}, "beyond its point_step"),
        ({"row_step": 8}, "row_step of 8"),
        ({"data": GOOD.data[:-1]}, "3455 bytes of the 3456"),
        ({"height": 2**31}, "the limit is"),
    ],
)
def test_a_malformed_cloud_is_refused_with_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        boxes_of(replace(GOOD, **changes))


@pytest.mark.parametrize("setting", [{"voxel": 0}, {"max_boxes": 2.5}, {"reach": math.nan}])
def test_settings_are_checked(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        CloudSettings(**setting)


def test_a_cloud_is_placed_by_its_frame():
    pose = Transform.of((1, -2, 0.5), (0.1, 0.7, -0.3, 0.6))
    (box,) = CloudFilter().boxes(0.0, cloud(pose.inverse().apply(block())), around(), pose)
    assert_allclose(box.center, CENTER)


def test_far_points_speckle_the_robot_the_hand_and_the_table_are_left_out():
    hand, table = np.array([0.5, 0.2, 0]), HalfSpace((0, 0, -0.2), (0, 0, 1))
    others = [block((0, 0.6, 0)), [(0.3, -0.3, 0.1)], block(PATH[0], 0.15), block(hand, 0.15)]
    others.append(block((0, 0, -0.2), count=30) * (8, 8, 0) - (0, 0, 0.2))
    message = cloud(np.concatenate([block(), *others]))
    (box,) = boxes_of(message, around(hand=hand, workspace=(table,)), min_points=2)
    assert_allclose(box.center, CENTER)


@given(st.integers(0, 2**32 - 1), st.integers(1, 30), st.integers(1, 80))
def test_the_bound_never_loses_a_point(seed, limit, clusters):
    random = np.random.default_rng(seed)
    points = random.uniform(-0.3, 0.3, (clusters, 1, 3)) + random.normal(0, 0.01, (clusters, 9, 3))
    boxes = boxes_of(cloud(points), max_boxes=limit, tip_radius=0)
    assert len(boxes) <= limit
    assert distances(boxes, points.reshape(-1, 3)).max() < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_few_boxes_keep_the_way_through_a_cluttered_corner_open(seed):
    random = np.random.default_rng(seed)
    sheet = random.uniform(-1, 1, (20_000, 3))
    floor, wall = sheet * (0.9, 0.4, 0) - (0, 0, 0.25), sheet * (0.9, 0, 0.4) + (0, 0.3, 0)
    angles = random.uniform(0, 2 * np.pi, 25)
    spots = np.column_stack([random.uniform(-0.7, 0.7, 25), np.cos(angles), np.sin(angles)])
    points = np.concatenate([floor, wall, *[block(spot * (1, 0.2, 0.2)) for spot in spots]])
    boxes = boxes_of(cloud(points), tip_radius=0)
    assert distances(boxes, points).max() < 1e-6
    assert distances(boxes, PATH).min() > 0.09


def test_an_unchanged_scene_gives_the_same_boxes():
    clouds, message = CloudFilter(), cloud(np.concatenate([block(), block((0.3, 0.2, 0))]))
    first = clouds.boxes(0.0, message, around())
    assert len(first) == 2 and clouds.boxes(0.1, message, around()) == first


def test_noise_does_not_lower_the_number_of_boxes_but_an_obstacle_that_leaves_does():
    clouds, wall = CloudFilter(), block((0.2, 0.25, 0), 0.1, 12)
    speck = [(0.01, -0.21, 0.01)]
    scenes = [(wall, block(), speck), (wall, block()), (wall,)]
    counts = [len(clouds.boxes(0.0, cloud(np.concatenate(each)), around())) for each in scenes]
    assert counts == [3, 3, 1]


def test_an_obstacle_does_not_vanish_as_the_robot_comes_near():
    clouds, near = CloudFilter(), around(CENTER - (0.06, 0, 0))
    known = clouds.boxes(0.0, cloud(block()), around())
    both = cloud(np.concatenate([block(), block(CENTER - (0.1, 0, 0))]))
    assert clouds.boxes(1.0, both, near) == clouds.boxes(60.0, both, near) == known


def test_what_the_robot_hides_is_remembered_for_a_while_and_what_left_is_not():
    eye, between = Transform((0.05, -1.0, 0.05)), CENTER - (0, 0.3, 0)
    leaving = block((0.45, 0.05, 0.05))
    clouds = CloudFilter(CloudSettings(memory=2.0))
    before = cloud(np.concatenate([block(), leaving]) - eye.position)
    assert len(clouds.boxes(0.0, before, around(), eye)) == 2
    screen = cloud(block(between, 0.1, 12) - eye.position)
    (box,) = clouds.boxes(1.9, screen, around(between), eye)
    assert_allclose([box.center, box.size], [CENTER, [0.06] * 3])
    assert clouds.boxes(2.1, screen, around(between), eye) == ()
