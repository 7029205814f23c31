import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from nskmp_ros.nodes.conversions import from_point, from_pose
from nskmp_ros.nodes.planner.markers import plan_markers, skill_markers


def test_an_ellipsoid_spans_two_deviations_each_way():
    roots = np.random.default_rng(0).normal(0, 0.05, (15, 3, 3))
    covariances, nominal = roots @ roots.transpose(0, 2, 1), np.linspace(0, (1, 2, 3), 15)
    _, *ellipsoids = skill_markers("world", nominal, covariances)
    for marker, center, covariance in zip(ellipsoids, nominal, covariances, strict=True):
        position, orientation = from_pose(marker.pose)
        axes = Rotation.from_quat(orientation).as_matrix() * from_point(marker.scale) / 4
        assert position == pytest.approx(center)
        assert axes @ axes.T == pytest.approx(covariance, abs=1e-6)


def test_a_planar_skill_has_flat_ellipsoids_that_rviz_can_draw():
    _, ellipsoid, *_ = skill_markers("world", np.zeros((2, 3)), np.tile(np.eye(2), (2, 1, 1)))
    assert sorted(from_point(ellipsoid.scale)) == pytest.approx([0.001, 4, 4])


def test_a_plan_without_references_deletes_the_old_ones():
    plan, references = plan_markers("world", np.eye(3), np.empty((0, 3)))
    assert (plan.action, references.action) == (Marker.ADD, Marker.DELETE)
