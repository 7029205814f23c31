from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

for peer in ("pinocchio", "pybullet"):
    pytest.importorskip(peer)

from benchmarks.arm_oracle import Oracle  # noqa: E402
from benchmarks.oracle_model import ArmModel, Motion  # noqa: E402
from benchmarks.oracle_solids import read_triangles  # noqa: E402
from benchmarks.soundness import AS_IS, DETOUR, OK, SAMPLED, answer  # noqa: E402
from benchmarks.soundness_scenes import DATA, ROBOTS, draw_scene, stage  # noqa: E402
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere  # noqa: E402

#: A thin arm 0.5 m above its base, straight along x. The hand's ball ends at x = 0.91, and the
#: finger, a 1 cm cube at x = 0.85, slides from y = 0.02 to y = 0.1 as the grip goes from 0 to 0.04.
STICK = """<robot name="stick">
  <link name="base"><collision><geometry><box size="0.2 0.2 0.2"/></geometry></collision></link>
  <link name="upper"><collision><origin xyz="0.2 0 0"/>
    <geometry><box size="0.4 0.01 0.01"/></geometry></collision></link>
  <link name="lower"><collision><origin xyz="0.15 0 0" rpy="0 1.5707963267949 0"/>
    <geometry><cylinder radius="0.005" length="0.3"/></geometry></collision></link>
  <link name="hand"><collision><origin xyz="0.2 0 0"/>
    <geometry><sphere radius="0.01"/></geometry></collision></link>
  <link name="gear"/>
  <link name="finger"><collision>
    <geometry><box size="0.01 0.01 0.01"/></geometry></collision></link>
  <joint name="shoulder" type="continuous"><parent link="base"/><child link="upper"/>
    <origin xyz="0 0 0.5"/><axis xyz="0 0 1"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/>
    <origin xyz="0.4 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-4" upper="4" velocity="2" effort="1"/></joint>
  <joint name="wrist" type="prismatic"><parent link="lower"/><child link="hand"/>
    <origin xyz="0.3 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.2" upper="0.2" velocity="2" effort="1"/></joint>
  <joint name="grip" type="prismatic"><parent link="hand"/><child link="gear"/>
    <limit lower="0" upper="0.04" velocity="1" effort="1"/></joint>
  <joint name="jaw" type="prismatic"><parent link="hand"/><child link="finger"/>
    <origin xyz="0.15 0 0"/><axis xyz="0 1 0"/><mimic joint="grip" multiplier="2" offset="0.02"/>
    <limit lower="0" upper="0.2" velocity="1" effort="1"/></joint>
</robot>"""
STILL, SWING = [(0, 0, 0)] * 2, [(-0.3, 0, 0), (0.5, 0, 0)]


@pytest.fixture(scope="module")
def stick(tmp_path_factory):
    urdf = tmp_path_factory.mktemp("stick") / "stick.urdf"
    urdf.write_text(STICK)
    return Oracle(ArmModel(urdf, "hand"))


def motion(oracle, rows):
    """A second from each row to the next."""
    return Motion(oracle.model, np.array(rows, float), np.arange(float(len(rows))))


def nearest(oracle, rows, obstacle, margin=0.0):
    return oracle.to_obstacles(motion(oracle, rows), [obstacle], margin)


def faults(where, obstacles=(), start=0, margin=0.0, sampled_rows=(), **changes):
    """Judge the nominal motion, with some of its arrays changed, as if it were an ok plan."""
    joints, times = where.nominal.joints, where.nominal.times
    path = where.robot.tips(joints).positions if where.is_in_joints else where.skill.positions()
    arrays = {"joints": joints, "path": path, "times": times - times[start]}
    plan = SimpleNamespace(**{name: np.array(each[start:]) for name, each in arrays.items()})
    plan.sampled_rows = sampled_rows
    for name, change in changes.items():
        setattr(plan, name, change(getattr(plan, name)))
    return where.oracle.judge(plan, where.skill, joints, obstacles, start, margin).faults


@pytest.mark.slow
def test_a_seeded_sample_has_no_false_ok():
    answers = [answer(0, index) for index in range(324)]
    assert [each for each in answers if each.faults] == []
    outcomes = Counter(each.outcome for each in answers)
    assert outcomes[AS_IS] >= 3 and outcomes[DETOUR] >= 60
    assert sum(each.spare < 0.003 for each in answers) >= 10
    assert len({each.is_in_joints for each in answers if each.outcome == SAMPLED}) == 2
    kinds = {(each.is_in_joints, each.is_holding) for each in answers if each.outcome in OK}
    assert len(kinds) == 4


@pytest.mark.slow
def test_scenes_repeat_and_have_every_kind_of_obstacle():
    assert repr(draw_scene(3, 7).obstacles) == repr(draw_scene(3, 7).obstacles)
    assert repr(draw_scene(3, 7).obstacles) != repr(draw_scene(4, 7).obstacles)
    obstacles = [each for index in range(60) for each in draw_scene(0, index).obstacles]
    kinds = {(type(each), each.velocity is not None) for each in obstacles}
    finite = {(kind, moves) for kind in (Sphere, Box, Cylinder) for moves in (False, True)}
    assert kinds == finite | {(HalfSpace, False)}


@pytest.mark.slow
@pytest.mark.parametrize("model", ROBOTS)
def test_a_plan_that_ignores_an_obstacle_is_caught(model):
    where = stage(model, "pouring")
    assert faults(where) == faults(where, start=99) == ()
    (fault,) = faults(where, [Sphere(where.skill.positions()[50], 0.03)])
    assert "too near obstacle 0" in fault


def bump(row, column, amount):
    def change(values):
        values[row, column] += amount
        return values

    return change


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"joints": lambda joints: joints[1:]}, "is malformed"),
        ({"joints": bump(9, 0, np.nan)}, "is malformed"),
        ({"joints": bump(0, 0, 1e-6)}, "jumps at the start"),
        ({"path": bump(-1, 0, 1e-4)}, "moves the goal"),
        ({"path": bump(50, 2, 0.0011)}, "leaves its path"),
        ({"joints": bump(50, 6, np.radians(0.35))}, "turns the tool"),
        ({"joints": bump(50, 6, 6.0)}, "passes a joint limit"),
        ({"joints": bump(50, 6, 0.2)}, "passes a speed limit"),
        ({"joints": bump(50, 6, 0.2), "times": lambda times: 9 * times}, "leaps between rows"),
        ({"times": lambda times: 0.99 * times}, "outruns the skill's pace"),
        ({"times": lambda times: times + 1}, "has times that do not rise from 0"),
    ],
)
def test_each_broken_promise_is_named(changes, fault):
    assert fault in faults(stage("Panda", "pouring"), **changes)


def test_a_skill_in_joints_must_keep_its_last_posture_and_not_only_its_tip():
    where = stage("Panda", "guiding")
    assert faults(where) == ()
    assert faults(where, joints=bump(-1, 6, 1e-6)) == ("moves the goal",)


@pytest.mark.parametrize(("task", "array"), [("pouring", "path"), ("guiding", "joints")])
@pytest.mark.parametrize(("row", "is_listed"), [(39, False), (40, True), (60, True), (61, False)])
def test_a_sampled_plan_may_change_only_the_rows_that_it_lists(task, array, row, is_listed):
    change = {array: bump(row - 10, 0, 1e-6)}
    found = faults(stage("Panda", task), start=10, sampled_rows=((40, 60),), **change)
    assert found == (() if is_listed else ("changes rows that it did not sample",))


def test_a_wire_is_caught_wherever_it_stands_in_a_long_swing(stick):
    rows = np.linspace((-1.5, 0, 0), (1.5, 0, 0), 7)
    for angle in np.linspace(-1.5, 1.5, 101):
        wire = Cylinder((0.6 * np.cos(angle), 0.6 * np.sin(angle), 0.5), 0.0001, 0.2)
        assert not nearest(stick, rows, wire).is_clear


def test_a_wire_between_two_rows_is_caught(stick):
    wire = Cylinder((0.3, 0.0, 0.5), radius=0.0001, height=0.2)
    assert all(nearest(stick, [row], wire).is_clear for row in SWING)
    approach = nearest(stick, SWING, wire)
    assert not approach.is_clear and approach.first == "upper" and 0.3 < approach.row < 0.38


@pytest.mark.parametrize(("height", "is_clear"), [(0.5074, False), (0.5076, True)])
def test_a_fast_ball_that_crosses_between_rows_is_caught(stick, height, is_clear):
    ball = Sphere((0.3, -37.0, height), 0.001, velocity=(0.0, 100.0, 0.0))
    assert nearest(stick, STILL, ball).is_clear == is_clear


@pytest.mark.parametrize("spare", [-0.001, -0.00002, 0.00002, 0.001])
@pytest.mark.parametrize(
    "beyond",
    [
        lambda x: Sphere((x + 0.05, 0.0, 0.5), 0.05),
        lambda x: Box((x + 0.05, 0.0, 0.5), (0.3, 0.1, 0.2), (0, 0, 0.5**0.5, 0.5**0.5)),
        lambda x: Cylinder((x + 0.05, 0.0, 0.5), 0.1, 0.1, (0, 0.5**0.5, 0, 0.5**0.5)),
        lambda x: HalfSpace((x, 0.0, 0.0), (-1.0, 0.0, 0.0)),
    ],
    ids=["sphere", "box", "cylinder", "half-space"],
)
def test_the_margin_and_one_and_a_half_millimetres_are_kept(stick, beyond, spare):
    approach = nearest(stick, SWING, beyond(0.91 + 0.02 + 0.0015 + spare), margin=0.02)
    assert approach.is_clear == (spare > 0)
    assert spare - 2e-6 < approach.spare < 2 * abs(spare)


def test_the_base_only_has_to_stay_out_of_finite_obstacles(stick):
    assert nearest(stick, SWING, HalfSpace((0, 0, 0), (0, 0, 1)), margin=0.1).is_clear
    assert nearest(stick, SWING, Sphere((0.1105, 0, 0), 0.01), margin=0.1).is_clear
    assert not nearest(stick, SWING, Sphere((0.1095, 0, 0), 0.01)).is_clear


def test_a_self_collision_between_two_rows_is_caught(stick):
    rows = [(0, 2.6, -0.15), (0, 3.8, -0.15)]
    assert all(stick.to_itself(motion(stick, [row])).is_clear for row in rows)
    approach = stick.to_itself(motion(stick, rows))
    assert not approach.is_clear and (approach.first, approach.second) == ("hand", "upper")


def test_a_plan_that_folds_the_panda_onto_itself_is_caught():
    def fold(joints):
        joints[50] = 0.0, 0.8, 0.0, -3.0, 0.0, 0.5, 0.0
        return joints

    found = faults(stage("Panda", "carrying"), joints=fold)
    assert any("too near panda_link" in fault for fault in found)


@pytest.mark.parametrize(
    ("y", "is_clear"), [(0.02, False), (0.06, False), (0.107, False), (0.108, True)]
)
def test_a_finger_counts_shut_and_open_as_its_mimic_says(stick, y, is_clear):
    assert nearest(stick, STILL, Sphere((0.85, y, 0.5), 0.001)).is_clear == is_clear


def test_the_pandas_open_finger_is_caught():
    where = stage("Panda", "pouring")
    tip = where.nominal.frames[-1, -1] @ where.oracle.model.tip
    ball = Sphere((tip @ (0.0, 0.05, 0.0, 1.0))[:3], 0.002)
    (fault,) = faults(where, [ball], start=99)
    assert "panda_leftfinger" in fault


def test_a_load_counts_only_while_it_is_held():
    empty = stage("Panda", "pouring")
    holding = stage("Panda", "pouring", True)
    for where, is_caught in ((empty, False), (holding, True)):
        tip = where.nominal.frames[-1, -1] @ where.oracle.model.tip
        at_the_rods_end = Sphere((tip @ (0.152, 0.0, 0.01, 1.0))[:3], 0.002)
        found = faults(where, [at_the_rods_end], start=99)
        assert ["the load" in fault for fault in found] == [True] * is_caught


def test_a_ball_inside_a_mesh_is_caught_and_one_in_its_hollow_is_not():
    oracle, upright = stage("iiwa", "pouring").oracle, [np.zeros(7)]
    frame = motion(oracle, upright).frames[0, 5]
    inside, hollow = ((frame @ (0, y, z, 1))[:3] for y, z in ((0.0, 0.04), (-0.005, 0.125)))
    assert not nearest(oracle, upright, Sphere(inside, 0.002)).is_clear
    assert nearest(oracle, upright, Sphere(hollow, 0.002)).is_clear
    (link,) = oracle.model.bodies[5].leaves()
    assert (link.planes @ np.linalg.solve(frame, (*hollow, 1))).max() < 0


def test_a_mesh_with_several_materials_is_read_as_a_closed_surface():
    a, b, c = read_triangles(DATA / "franka_panda/meshes/collision/link6.obj").transpose(1, 0, 2)
    assert (a * np.cross(b, c)).sum() / 6 == pytest.approx(0.0015, rel=0.01)


@pytest.mark.parametrize("model", [*ROBOTS, "stick"])
@pytest.mark.parametrize("step", [0.02, 0.2, 1.0])
def test_no_point_is_faster_than_its_bound(stick, model, step):
    oracle = stick if model == "stick" else stage(model, "pouring").oracle
    arm, random = oracle.model, np.random.default_rng(0)
    hosts, bodies = np.triu_indices(len(arm.radii), 1)
    for _ in range(5):
        first = random.uniform(arm.lower, arm.upper)
        last = np.clip(first + random.normal(0, step, len(first)), arm.lower, arm.upper)
        bounds = motion(oracle, [first, last]).relative_travels(bodies, hosts)[1]
        frames = motion(oracle, np.linspace(first, last, 21)).frames
        for host, body, bound in zip(hosts, bodies, bounds):
            changes = np.diff(np.linalg.solve(frames[:, host], frames[:, body]), axis=0)[:, :3]
            moves = changes[..., :3] @ arm.bodies[body].corners.T + changes[..., 3:]
            assert 20 * np.linalg.norm(moves, axis=1).max() <= bound + 1e-9
