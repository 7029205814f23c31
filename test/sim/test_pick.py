"""The pick cell's score comes from the physics, and fails for each thing that can go wrong."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.pick_script import PROGRAM, WaypointScript
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.cell import Cell, draw_layout
from nskmp_ros.sim.mirror import Mirror
from nskmp_ros.sim.parameters import pick_parameters
from nskmp_ros.sim.pick import Verdict, run_policy
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.stage import Stage
from test.nodes.ros import wait_until

OPEN_TABLE = draw_layout(0, post=False)


def scripted(program=PROGRAM, layout=OPEN_TABLE):
    return run_policy(WaypointScript(program), layout)


@pytest.fixture(scope="module")
def clean():
    return scripted()


def test_a_script_puts_the_part_into_the_bin(clean):
    assert clean.succeeded and clean.summary()["pick"] == "completed"
    assert clean.closing_error < 0.004 and 0 < clean.tilt < math.radians(2)
    assert (clean.grasped, clean.released, clean.seconds) == (250, 670, pytest.approx(8.1))
    assert max(snapshot[-1][2] for snapshot in clean.snapshots) > 0.17


def test_a_placed_part_is_no_success_unless_the_planner_says_so(clean):
    summary = replace(clean, code="BLOCKED", message="no way").summary()
    assert (summary["pick"], summary["planner"]) == ("FAILED", "BLOCKED after 8.1 s: no way")


def test_the_score_survives_its_file(clean, tmp_path):
    clean.save(tmp_path / "score.json")
    assert PickOutcome.load(tmp_path / "score.json") == clean


def test_only_friction_holds_the_part():
    script = WaypointScript()

    def slippery(time, trial):
        trial.world.bullet.changeDynamics(trial.cell.part, -1, lateralFriction=0.0)
        return script(time, trial)

    outcome = run_policy(slippery, OPEN_TABLE)
    assert not outcome.is_in_bin and not outcome.succeeded


def test_a_blind_transfer_hits_the_post():
    outcome = scripted(layout=draw_layout(0))
    assert {"the part with post/0", "panda_hand with post/0"} <= set(outcome.contacts)
    assert outcome.post_clearance < 0 and not outcome.succeeded


def test_a_missing_part_is_not_placed_whatever_the_planner_says():
    outcome = scripted(layout=replace(OPEN_TABLE, has_part=False))
    assert outcome.code == "SUCCESS" and not outcome.is_in_bin and not outcome.succeeded
    assert "closing error" not in outcome.summary()


def test_a_part_that_is_still_held_in_the_bin_is_not_placed():
    outcome = scripted([*PROGRAM[:5], PROGRAM[5]._replace(height=0.022)])
    assert outcome.summary()["part"] == "in the bin, and NOT let go" and not outcome.succeeded


def test_a_part_that_is_put_back_beside_the_bin_is_not_placed():
    outcome = scripted([move._replace(frame="part") for move in PROGRAM])
    assert outcome.is_let_go and not outcome.is_in_bin and not outcome.succeeded


def test_a_link_that_touches_the_bin_fails_a_part_that_was_placed():
    outcome = scripted([*PROGRAM[:7], PROGRAM[0]._replace(height=0.04)])
    assert outcome.is_placed and not outcome.succeeded
    assert any("finger with bin/" in contact for contact in outcome.contacts)


def test_a_planner_that_never_ends_runs_out_of_time(monkeypatch):
    monkeypatch.setattr("nskmp_ros.sim.pick.TIME_LIMIT", 0.5)
    outcome = run_policy(lambda time, trial: None, OPEN_TABLE)
    assert outcome.summary()["planner"] == "no result after 0.5 s" and not outcome.succeeded


def test_a_planner_cannot_take_its_verdict_back():
    outcome = run_policy(lambda time, trial: Verdict("SUCCESS" if time else "BLOCKED"), OPEN_TABLE)
    assert outcome.code == "BLOCKED"


def test_a_seed_fixes_the_layout_and_the_post_stands_between():
    layouts = [draw_layout(seed) for seed in range(20)]
    assert np.ptp([layout.frames["part"][:2] for layout in layouts], axis=0).min() > 0.1
    assert np.array_equal(layouts[0].frames["bin"], OPEN_TABLE.frames["bin"])
    for layout in layouts:
        assert layout.post.blocks(np.array([pose[:3] for pose in layout.frames.values()])).all()


def test_a_marker_of_a_fixture_gets_no_second_body(make_world):
    world = make_world()
    layout = draw_layout(0)
    Cell(world, layout)
    world.set_obstacles(layout.obstacles | {"other/0": Box([1, 1, 1], [0.1, 0.1, 0.1])})
    assert list(world.obstacles) == ["other/0"]


def test_the_copy_for_a_window_or_a_camera_has_the_cell_and_follows_the_part(make_world):
    world = make_world()
    layout = draw_layout(0)
    cell = Cell(world, layout)
    world.bullet.resetBasePositionAndOrientation(cell.part, [0.7, -0.4, 0.5], [0, 0, 0, 1])
    camera = Camera([0.5, 0.0, 3.0], [0.5, 0.0, 0.0], field_of_view=30)
    with closing(Mirror(Stage(), layout, camera.points)) as mirror:
        mirror.send(world)
        (points,) = wait_until(lambda: [p for p in [mirror.receive()] if p is not None], "a cloud")
    for seen in ([0.7, -0.4, 0.52], layout.obstacles["bin/0"].center + [0, 0, 0.025]):
        assert np.nanmin(np.linalg.norm(points - seen, axis=2)) < 0.005


def test_the_cell_takes_no_other_robot():
    with pytest.raises(InputError, match="takes no robot"):
        pick_parameters("task.npz", {"robot": "arm.urdf"})
