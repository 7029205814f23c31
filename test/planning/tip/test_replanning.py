import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros import Box, HalfSpace, InputError, LimitError, Sphere, ViaPoint, replan
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.planning.problem import Problem
from nskmp_ros.planning.tip.replanning import solve
from test.planning.scenes import assert_sound, clearance, loop, scene
from test.taught import synthetic_skill

seeds = st.integers(0, 10**6)
SHAPES = [(2, "sphere"), (2, "box"), (3, "sphere"), (3, "box"), (3, "cylinder"), (7, "sphere")]


def cage(center, size=0.2):
    faces = [(axis, sign) for axis in np.eye(len(center)) for sign in (-1, 1)]
    return [Box(center + size / 2 * sign * axis, size * (1.1 - axis)) for axis, sign in faces]


@settings(max_examples=100)
@given(seeds, st.sampled_from(SHAPES), st.integers(1, 4), st.sampled_from([0.0, 0.01]))
def test_a_direct_plan_is_clear_pinned_and_made_by_its_references(seed, shape, count, margin):
    skill = loop(shape[0])
    obstacles, start = scene(skill, seed, shape[1], count)
    plan = replan(skill, obstacles, start, margin=margin)
    assert_sound(plan, skill, obstacles, start, margin)
    assert np.array_equal(plan.path[1], skill.positions()[start + 1])
    assert_allclose(plan.references.apply(skill.positions())[start:], plan.path, atol=1e-6)


@pytest.mark.parametrize(("seed", "references"), [(0, None), (1, 1), (2, 2)])
def test_a_tpe_plan_is_too_and_repeats_with_its_seed(seed, references):
    skill = loop(3)
    obstacles, start = scene(skill, seed, "box")
    plan, again = (replan(skill, obstacles, start, "tpe", references=references) for _ in range(2))
    assert_sound(plan, skill, obstacles, start)
    assert_allclose(plan.references.apply(skill.positions())[start:], plan.path, atol=1e-6)
    assert np.array_equal(plan.path, again.path)


@pytest.mark.parametrize("start", [0, 50, 98, 99])
def test_a_clear_path_comes_back_unchanged(start):
    plan = replan(loop(), [Sphere([9, 9], 1)], start)
    assert np.array_equal(plan.path, loop().positions()[start:])
    assert len(plan.references) == 0


@given(seeds)
def test_the_plan_does_not_depend_on_unit_origin_or_rotation(seed):
    space, rng = null_space(loop()), np.random.default_rng(seed)
    (ball,), start = scene(loop(), seed)
    scale, origin = 10 ** rng.uniform(-3, 3), rng.normal(0, 100, 2)
    matrix = scale * Rotation.from_euler("z", rng.uniform(0, 6)).as_matrix()[:2, :2]
    moved = NullSpace(space.nominal @ matrix.T + origin, matrix @ space.covariances @ matrix.T)
    obstacles = ObstacleSet([Sphere(matrix @ ball.center + origin, scale * ball.radius)], 2)
    path = solve(Problem(moved, start, moved.nominal[start:], obstacles, moved.times)).path
    expected = replan(loop(), [ball], start).path @ matrix.T + origin
    assert_allclose(path, expected, atol=1e-5 * scale, rtol=0)


def test_the_detour_goes_where_the_demonstrations_vary():
    line = np.outer(np.linspace(0, 1, 100), [1, 0, 0])
    for loose in (1, 2):
        spread = np.diag(np.where(np.arange(3) == loose, 1.0, 0.01))
        space = NullSpace(line, np.tile(spread, (100, 1, 1)))
        ball = ObstacleSet([Sphere([0.5, 0, 0], 0.03)], 3)
        plan = solve(Problem(space, 0, line, ball, space.times))
        swing = np.abs(plan.path - line).max(axis=0)
        assert swing[loose] > 0.03 > 10 * swing[3 - loose]


def test_the_null_space_softens_only_when_room_is_short():
    ball = Sphere(loop().positions()[50], 0.03)
    early, late = (replan(loop(), [ball], start).references for start in (0, 42))
    assert early.regularization < late.regularization
    assert early.length_scale > late.length_scale


def test_far_obstacles_change_nothing():
    obstacles, start = scene(loop(), 1)
    far = [Sphere([5 + k, 5], 0.1) for k in range(100)]
    alone, crowded = (replan(loop(), more + obstacles, start) for more in ([], far))
    assert np.array_equal(alone.path, crowded.path)


def test_a_wall_of_many_boxes_is_passed_as_one():
    skill = loop(3)
    cells = [[0, y, z] for y in range(-2, 3) for z in range(-2, 3)]
    wall = [Box(skill.positions()[50] + 0.03 * np.array(cell), [0.03] * 3) for cell in cells]
    assert_sound(replan(skill, wall), skill, wall)


def test_a_corridor_leaves_only_the_sideways_way():
    skill = loop(3)
    heights = skill.positions()[:, 2]
    floor, ceiling = heights.min() - 0.005, heights.max() + 0.005
    obstacles = [
        HalfSpace([0, 0, floor], [0, 0, 1]),
        HalfSpace([0, 0, ceiling], [0, 0, -1]),
        Sphere(skill.positions()[50], 0.07),
    ]
    assert_sound(replan(skill, obstacles), skill, obstacles)


def test_a_path_that_dips_through_a_table_is_lifted_onto_it():
    table = HalfSpace([0, loop().positions()[:, 1].min() + 0.05], [0, 1])
    assert_sound(replan(loop(), [table]), loop(), [table])


def test_a_moving_obstacle_counts_where_it_will_be():
    skill, velocity = loop(), np.array([0.0, 3.0])
    times = np.linspace(0, skill.duration, 100)[:, None]
    ball = Sphere(skill.positions()[50] - times[50] * velocity, 0.05, velocity)
    assert clearance(skill.positions() - times * velocity, [ball]) < 0
    assert clearance(replan(skill, [ball]).path - times * velocity, [ball]) >= 0


@pytest.mark.parametrize("solver", ["direct", "tpe"])
def test_via_points_are_met_beside_an_obstacle(solver):
    skill, nominal = loop(), loop().positions()
    ball, via = Sphere(nominal[50], 0.04), nominal[85] + [0.1, -0.05]
    plan = replan(skill, [ball], 3, solver, via_points=[ViaPoint(via, 85)])
    assert_sound(plan, skill, [ball], 3)
    assert_allclose(plan.path[82], via)
    assert_allclose(plan.references.apply(nominal)[3:], plan.path, atol=1e-6)


@pytest.mark.parametrize("solver", ["direct", "tpe"])
@pytest.mark.parametrize(
    ("row", "status", "words"),
    [(10, "start_in_collision", "the robot is"), (99, "goal_in_collision", "the goal is")],
)
def test_an_end_inside_an_obstacle_is_a_status(solver, row, status, words):
    plan = replan(loop(), [Sphere(loop().positions()[row], 0.02)], 10, solver)
    assert (plan.status, len(plan.path)) == (status, 0)
    assert plan.reason.startswith(f"{words} inside the sphere at")


def test_a_caged_goal_has_no_path():
    plan = replan(loop(), cage(loop().positions()[-1]))
    assert plan.status == "no_path"
    assert "round the box at" in plan.reason


@pytest.mark.parametrize("solver", ["direct", "tpe"])
def test_a_search_ends_at_its_time_limit_or_when_cancelled(solver):
    space, obstacles = null_space(loop()), cage(loop().positions()[-1])
    assert replan(loop(), obstacles, solver=solver, time_limit=1e-4).status == "timeout"
    problem = Problem(space, 0, space.nominal, ObstacleSet(obstacles, 2), space.times)
    assert solve(problem, solver, cancelled=lambda: True).reason == "the search was cancelled"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 100}, "start must be a whole number from 0 to 99"),
        ({"start": 1.5}, "start must be a whole number"),
        ({"solver": "rrt"}, "choose from direct, tpe"),
        ({"margin": -0.1}, "margin must be at least 0"),
        ({"time_limit": 0}, "time_limit must be positive"),
        ({"obstacles": [Sphere([0, 0, 0], 1)]}, "3 coordinates, but the path has 2"),
        ({"obstacles": ["ball"]}, "list of shapes"),
        ({"via_points": ViaPoint([0, 0])}, "via_points must be a list"),
        ({"via_points": [ViaPoint([0, 0], 99)]}, "via-point's row"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        replan(loop(), **{"obstacles": [], **arguments})


def test_too_many_obstacles_are_refused():
    with pytest.raises(LimitError, match="10000"):
        replan(loop(), [Sphere([9, 9], 1)] * 10_001)


@pytest.mark.parametrize("seed", range(6))
def test_a_wall_of_touching_boxes_is_passed_like_one_box(seed):
    skill, rng = synthetic_skill("handovers"), np.random.default_rng(seed)
    nominal = skill.positions()
    heading = nominal[53] - nominal[47]
    heading = heading / np.linalg.norm(heading) + rng.normal(0, 0.3, 3)
    across = np.cross([1, 0, 0], heading)
    angle = np.arctan2(np.linalg.norm(across), heading[0])
    turn = Rotation.from_rotvec(angle * across / np.linalg.norm(across))
    cells = [turn.apply([0, 0.04 * i, 0.04 * j]) for i in range(-3, 4) for j in range(-3, 4)]
    wall = [Box(nominal[50] + cell, [0.04] * 3, turn.as_quat()) for cell in cells]
    plan = replan(skill, wall, margin=0.02)
    assert_sound(plan, skill, wall, margin=0.02)
    assert_allclose(plan.references.apply(nominal), plan.path, atol=1e-4)


class Capsule(Obstacle):
    """A shape of a user's own."""

    def __init__(self, center, half, radius):
        self.center, self.half, self.radius = center, half, radius

    @property
    def bounding_radius(self):
        return np.linalg.norm(self.half) + self.radius

    def _offsets(self, points):
        along = np.clip((points - self.center) @ self.half / (self.half @ self.half), -1, 1)
        return points - self.center - along[:, None] * self.half

    def distance(self, points):
        return np.linalg.norm(self._offsets(points), axis=1) - self.radius

    def normals(self, points):
        return self._offsets(points) / (self.distance(points) + self.radius)[:, None]

    def support(self, normals):
        return normals @ self.center + np.abs(normals @ self.half) + self.radius

    def blocks(self, path):
        samples = np.linspace(path[:-1], path[1:], 50)
        return np.any([self.distance(points) < 0 for points in samples], axis=0)

    def grown(self, margin):
        return Capsule(self.center, self.half, self.radius + margin)


def test_a_shape_of_a_users_own_is_passed_closely():
    rod = Capsule(loop(3).positions()[50], np.array([0.1, 0.1, 0.1]), 0.02)
    plan = replan(loop(3), [rod], margin=0.01)
    assert_sound(plan, loop(3), [rod], margin=0.01)
    assert clearance(plan.path, [rod]) < 0.035
