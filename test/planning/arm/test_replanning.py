import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.arm_world import ROBOTS, between
from nskmp_ros import learn, load_demonstrations, replan
from nskmp_ros.arm import Robot, nominal_joints, replan_arm
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere, ViaPoint
from test.robot.arms import MODELS, gantry, judge, robot, skill
from test.taught import recorded_skill


def joint_at(row, body, name="carrying", model="Panda"):
    return robot(model).frames(nominal_joints(skill(name), robot(model)))[body, row, :3, 3]


def checked(obstacles, start=0, name="carrying", model="Panda", **options):
    """Plan round obstacles that block the nominal joints, and have PyBullet pass the plan."""
    world, ahead = judge(model), nominal_joints(skill(name), robot(model))[start:]
    plan = replan_arm(skill(name), robot(model), obstacles, start, **options)
    assert plan.ok, plan.reason
    world.place(obstacles)
    assert min(map(world.gap, ahead)) < options.get("margin", 0.0)
    assert world.fault(plan, ahead) == ""
    return plan


def solved_share(motion, model, count):
    world, nominal, solved = judge(model), nominal_joints(motion, robot(model)), 0
    for scene in world.scenes(nominal, count, seed=7):
        plan = replan_arm(motion, robot(model), scene.obstacles, scene.start)
        if plan.ok:
            world.place(scene.obstacles)
            assert world.fault(plan, nominal[scene.start :]) == ""
            if (wanted := motion.orientations()) is not None:
                turns = world.tips(plan.joints)[:, 3:]
                assert np.abs((turns * wanted[scene.start :]).sum(axis=1)).min() > np.cos(0.003)
        solved += plan.ok
    return solved / count


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_balls_on_the_elbow_forearm_and_wrist_are_passed(model):
    shares = [solved_share(skill(name), model, 10) for name in ("carrying", "pouring")]
    assert np.mean(shares) >= 0.9


@pytest.mark.slow
def test_the_same_on_the_real_panda_tasks(data):
    files = [data / f"panda/{task}.csv" for task in ("openbox", "pouring")]
    motions = [learn(load_demonstrations(f, outputs=o)) for f, o in zip(files, (None, list("xyz")))]
    assert np.mean([solved_share(motion, "Panda", 10) for motion in motions]) >= 0.9


def test_an_elbow_that_swings_over_the_shoulder_gets_past_a_ball_there(data):
    motion = recorded_skill(data / "panda/pouring.csv")
    nominal = nominal_joints(motion, robot())
    ball = Sphere(robot().frames(nominal)[4, 27, :3, 3], 0.04)
    plan = replan_arm(motion, robot(), [ball])
    judge().place([ball])
    assert plan.ok and judge().collides(nominal) and judge().fault(plan, nominal) == ""


def test_the_judge_fails_a_plan_that_ignores_the_ball():
    nominal, plan = nominal_joints(skill(), robot()), replan_arm(skill(), robot(), [])
    judge().place([Sphere(skill().positions()[50], 0.01)])
    assert judge().fault(plan, nominal) == "collides"
    assert judge().collides(nominal[[35, 65]]) and min(map(judge().gap, nominal[[35, 65]])) > 0
    judge().place([])
    assert judge().fault(replace(plan, path=plan.path + 0.003), nominal) == "leaves its path"
    assert judge().fault(replace(plan, times=plan.times / 99), nominal) == "passes a speed limit"


@pytest.mark.parametrize("start", [0, 40, 98, 99])
def test_with_nothing_in_the_way_it_is_the_nominal_path(start):
    plan = replan_arm(skill(), robot(), [Sphere((3, 3, 3), 0.1)], start)
    assert plan.ok and plan.joint_names == robot().joint_names and not len(plan.references)
    assert (plan.joints == nominal_joints(skill(), robot())[start:]).all()
    assert (plan.path == skill().positions()[start:]).all()
    assert plan.times == pytest.approx(np.arange(100 - start) * skill().duration / 99)


def test_redundancy_comes_first_and_leaves_the_tips_path_alone():
    nominal = nominal_joints(skill(), robot())
    balls = [
        scene.obstacles[0] for scene in judge().scenes(nominal, 30, seed=1) if scene.part == "elbow"
    ]
    plans = [replan_arm(skill(), robot(), [ball]) for ball in balls]
    unbent = [(plan.path == skill().positions()).all() for plan in plans if plan.ok]
    assert len(unbent) >= 3 and np.mean(unbent) >= 0.6


def test_a_ball_on_the_tips_path_bends_it_by_the_plans_references():
    plan = checked([Sphere(skill().positions()[50], 0.04)], 10)
    assert np.abs(plan.path - skill().positions()[10:]).max() > 0.03
    assert plan.references.apply(skill().positions())[10:] == pytest.approx(plan.path, abs=1e-4)
    assert plan.joints[[1, -1]] == pytest.approx(
        nominal_joints(skill(), robot())[[11, -1]], abs=1e-3
    )
    assert (pickle.loads(pickle.dumps(plan)).joints == plan.joints).all()


def test_it_passes_what_a_plan_for_the_tip_alone_does_not_see():
    ball = Sphere(joint_at(50, 7), 0.04)
    assert (replan(skill(), [ball]).path == skill().positions()).all()
    checked([ball])


@pytest.mark.parametrize("model", MODELS)
def test_boxes_cylinders_and_a_margin(model):
    path = skill().positions()
    box = Box(path[47], (0.05, 0.04, 0.06), (0.3, 0.1, 0.5, 0.8))
    pole = Cylinder(path[62] - (0, 0, 0.19), 0.02, 0.4)
    plan = checked([box, pole], model=model, margin=0.015)
    assert min(map(judge(model).gap, between(plan.joints, 0.01))) > 0.015


def test_a_cloud_of_boxes_is_passed_on_one_side():
    cells = np.indices((4, 3, 4)).reshape(3, -1).T * 0.025 - 0.04
    checked([Box(skill().positions()[50] + cell, [0.025] * 3) for cell in cells])


def test_no_link_crosses_a_ceiling_or_a_floor():
    def heights(joints):
        frames = robot().frames(joints)[:, :, 2]
        hulls = robot().hulls[1:]
        return np.hstack(
            [frames[h.body, :, :3] @ h.vertices.T + frames[h.body, :, 3:] for h in hulls]
        )

    before = heights(nominal_joints(skill(), robot())).max(axis=1)
    ceiling = (before.max() + max(before[[0, -1]])) / 2
    assert before.max() - ceiling > 0.005
    walls = [HalfSpace((0, 0, ceiling), (0, 0, -1)), HalfSpace((0, 0, 0), (0, 0, 1))]
    plan = replan_arm(skill(), robot(), walls)
    assert plan.ok and heights(plan.joints).min() > 0 and heights(plan.joints).max() < ceiling


def test_a_moving_ball_counts_where_it_will_be():
    velocity, when = np.array([-0.2, 0.0, 0.0]), 50 * skill().duration / 99
    ball = Sphere(joint_at(50, 7) - when * velocity, 0.04, velocity)
    nominal = nominal_joints(skill(), robot())
    assert (replan_arm(skill(), robot(), [Sphere(ball.center, 0.04)]).joints == nominal).all()
    plan = replan_arm(skill(), robot(), [ball])
    assert plan.ok and np.abs(plan.joints - nominal).max() > 0.05
    for joints, time in zip(plan.joints, plan.times):
        judge().place([ball.moved(time * velocity)])
        assert judge().gap(joints) > 0


def test_via_points_are_met_while_an_obstacle_is_passed():
    target = skill().positions()[25] + (0.03, 0.0, 0.04)
    plan = checked([Sphere(skill().positions()[60], 0.03)], via_points=[ViaPoint(target, 25)])
    assert plan.path[25] == pytest.approx(target)
    assert (
        replan_arm(skill(), robot(), [], via_points=[ViaPoint((2, 0, 0), 50)]).status == "no_path"
    )


def test_slow_joints_get_more_time(tmp_path):
    urdf, tip = ROBOTS["iiwa"]
    text = urdf.read_text().replace('velocity="10"', 'velocity="0.1"')
    (tmp_path / "slow.urdf").write_text(text.replace('"meshes/', f'"{urdf.parent}/meshes/'))
    plan = replan_arm(skill(), Robot(tmp_path / "slow.urdf", tip), [])
    speeds = np.abs(np.diff(plan.joints, axis=0)) / np.diff(plan.times)[:, None]
    assert speeds.max() == pytest.approx(0.1) and plan.times[-1] > 1.2 * skill().duration


def test_an_arm_of_another_make_with_a_slide(tmp_path):
    arm, ball = gantry(tmp_path), Sphere(skill().positions()[50] + (0, 0, 0.02), 0.04)
    plan = replan_arm(skill(), arm, [ball])
    assert plan.ok and not ball.blocks(plan.path).any()
    assert arm.tips(plan.joints).positions == pytest.approx(plan.path, abs=1e-3)
    assert not len(Clearance(arm, ObstacleSet([ball], 3)).along(plan.joints))


def test_a_ball_on_the_goals_posture_changes_that_posture_only():
    plan = checked([Sphere(joint_at(99, 7) + np.array([0.0, -0.07, 0.0]), 0.04)])
    assert (plan.path[-1] == skill().positions()[-1]).all()


@pytest.mark.parametrize(
    ("obstacle", "status", "words"),
    [
        (
            lambda: Sphere(joint_at(0, 4, "pouring"), 0.04),
            "start_in_collision",
            "at the start, panda_link",
        ),
        (lambda: Sphere(skill().positions()[-1], 0.04), "goal_in_collision", "finger"),
        (lambda: Box(skill().positions()[47], [0.01] * 3), "no_path", "too near the box"),
    ],
)
def test_a_failure_says_why_and_has_nothing_to_follow(obstacle, status, words):
    via_points = [ViaPoint(skill().positions()[47])] * (status == "no_path")
    plan = replan_arm(skill("pouring"), robot(), [obstacle()], via_points=via_points)
    assert plan.status == status and words in plan.reason
    assert plan.path.shape == (0, 3) and plan.joints.shape == (0, 7)


def test_a_time_limit_is_kept():
    plan = replan_arm(skill(), robot(), [Sphere(joint_at(50, 7), 0.04)], time_limit=1e-6)
    assert plan.status == "timeout"


def test_a_plan_is_clear_wherever_the_base_stands():
    turn = tuple(Rotation.from_rotvec([0.1, -0.2, 1.0]).as_quat())
    base = (0.05, -0.1, 0.08), turn
    arm, ball = robot("iiwa", *base), Sphere(skill().positions()[50], 0.04)
    judge("iiwa", *base).place([ball])
    plan = replan_arm(skill(), arm, [ball])
    assert judge("iiwa", *base).fault(plan, nominal_joints(skill(), arm)) == ""


@pytest.mark.parametrize("size", [1e-9, 1e3, 1e12, 1e25])
def test_obstacles_of_absurd_size_never_give_a_false_ok(size):
    point = skill().positions()[50]
    for obstacle in (Sphere(point, size), Box(point, [size] * 3), Cylinder(point, size, size)):
        plan = replan_arm(skill(), robot(), [obstacle])
        assert obstacle.distance(plan.path).min() > 0.001 if size < 1 else not plan.ok


@pytest.mark.parametrize(
    "options",
    [{"start": 100}, {"margin": -1}, {"time_limit": 0}, {"obstacles": [Sphere((0, 0), 1)]}],
)
def test_bad_input_raises(options):
    with pytest.raises(InputError):
        replan_arm(skill(), robot(), **{"obstacles": [], **options})
