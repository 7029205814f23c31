import numpy as np
import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.sim.camera import Camera

BOX = Box([1.5, 0.2, 0.4], [0.3, 0.2, 0.25], [0.1, 0.2, 0.3, 0.9])


@pytest.mark.parametrize("eye", [(2.3, 0.9, 0.9), (1.5, 0.2, 1.5), (1.5, -0.9, 0.4)])
def test_points_lie_on_the_surfaces_that_are_seen(make_world, eye):
    world, camera = make_world(), Camera(eye, BOX.center, 120, 90)
    world.set_obstacles({"box": BOX})
    points = camera.points(world)
    assert points.shape == (90, 120, 3)
    seen = points[np.isfinite(points).all(axis=2)]
    on_box = np.abs(BOX.distance(seen[BOX.distance(seen) < 0.1]))
    assert len(on_box) > 200 and on_box.max() < 0.002
    np.testing.assert_allclose(camera.project(points[45, 60:62]), [[60, 45], [61, 45]], atol=1e-6)


def test_the_sky_is_nan(make_world):
    assert np.isnan(Camera([3, 0, 1], [4, 0, 5], 8, 6).points(make_world())).all()


@pytest.mark.parametrize("words", [([0, 0, 1], [0, 0, 1]), ([0, 0], [1, 1]), ([0] * 3, [1] * 3, 0)])
def test_a_camera_that_cannot_see_is_refused(words):
    with pytest.raises(InputError):
        Camera(*words)
