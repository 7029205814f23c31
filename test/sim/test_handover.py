from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros.control import Follower
from nskmp_ros.sim.handover import Outcome, run_handover
from nskmp_ros.sim.picture import draw_handover
from nskmp_ros.sim.script import write_script
from nskmp_ros.sim.stage import set_stage
from nskmp_ros.sim.tracker import Tracker
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.loading import load_demonstrations
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_offers
from test.taught import recorded_skill, synthetic_skill


class Blind:
    """Goes where the skill says, plus an offset, whatever is in the way."""

    def __init__(self, skill, offset=(0, 0, 0)):
        self.skill, self.offset, self.orientation = skill, offset, None

    def see_obstacles(self, time, obstacles):
        pass

    def see_leader(self, time, position):
        self.position = self.skill.positions(position[None])[0] + self.offset

    def see_robot(self, time, position, orientation):
        if self.orientation is None:
            self.orientation = orientation

    def step(self, time):
        return SimpleNamespace(position=self.position, orientation=self.orientation)


def as_taught(skill, *arguments, **options):
    """A trial with an exact tracker, and the box where the skill answers."""
    script = write_script(skill, *arguments, **options)
    grip = skill.positions(script.leader[-1:])[0]
    return replace(script, nominal=skill.positions(script.leader), grip=grip, noise=0.0)


@pytest.fixture(scope="module")
def outcome(skill, stage):
    return run_handover(Follower(skill), stage, write_script(skill))


def test_the_follower_goes_round_the_cube_takes_the_box_and_brings_it_back(outcome):
    assert outcome.succeeded and outcome.brought_back and not outcome.bumped
    assert outcome.tip_clearance > 0.01 and outcome.error < 0.015
    follower, leader, box = outcome.snapshots[-1]
    assert follower[7:] == pytest.approx([0.015, 0.015], abs=0.003)
    assert leader[7:] == pytest.approx([0.04, 0.04], abs=0.002)
    # Friction alone has carried the box as far as the tip went, and not let it sink.
    carried = np.subtract(box[:3], outcome.snapshots[outcome.grasped][2][:3])
    assert carried == pytest.approx(
        np.subtract(outcome.path[-1], outcome.path[outcome.grasped]), abs=0.02
    )
    assert np.linalg.norm(carried) > 0.3


@pytest.mark.sweep
@pytest.mark.parametrize("offset", [(0, 0.06, 0), (0, 0, -0.05), (-0.07, -0.02, 0)])
def test_the_box_is_where_the_recorded_taker_went_whatever_the_skill_says(skill, stage, offset):
    (person,) = synthetic_handovers(1, seed=3)
    script = write_script(skill, replace(person, outputs=person.outputs + offset), cube=False)
    outcome = run_handover(Follower(skill), stage, script)
    assert outcome.error > 0.035 and not outcome.handed_over and outcome.brought_back is False


@pytest.mark.slow
def test_a_turned_box_is_taken_only_by_a_skill_that_knows_its_orientation():
    people, giver = synthetic_offers(), synthetic_offers(2, seed=1, spread=0.1)[1]
    blind = [replace(each, leader_orientations=None) for each in people]
    for taught, is_taken in ((people, True), (blind, False)):
        skill = learn(taught)
        outcome = run_handover(
            Follower(skill), set_stage(skill), write_script(skill, giver, cube=False)
        )
        assert outcome.succeeded == is_taken


def test_the_box_is_brought_back_to_a_start_close_to_the_cube():
    pytest.importorskip("pinocchio")
    from nskmp_ros import arm

    skill = synthetic_skill("offers")
    stage, script = set_stage(skill), write_script(skill, synthetic_offers(100, 1, 0.1)[9], 9)
    follower = arm.ArmFollower(skill, arm.Robot(*stage.robot.values()))
    outcome = run_handover(follower, stage, script)
    assert outcome.brought_back and not outcome.contacts


def test_the_tracker_is_late_and_noisy_as_it_is_told():
    tracker, level = Tracker(0.002, 0.03, 0), np.array([0.0, 0, 0, 1])
    truth = np.outer(np.arange(500) / 100, [1.0, 0, 0])
    errors = np.array([tracker.report(place, level)[0] for place in truth])[3:] - truth[:-3]
    assert np.abs(errors.mean(axis=0)).max() < 3e-4 and errors.std() == pytest.approx(0.002, 0.1)


@pytest.mark.slow
def test_a_trial_is_the_same_every_time(skill, stage, outcome):
    assert run_handover(Follower(skill), stage, write_script(skill)).path == outcome.path


def test_going_through_the_cube_fails(skill, stage):
    outcome = run_handover(Blind(skill), stage, as_taught(skill))
    assert outcome.handed_over and not outcome.succeeded
    assert outcome.tip_clearance == pytest.approx(-0.05 / np.sqrt(3), abs=0.002)
    assert outcome.link_clearance < 0 and "panda_hand with cube/0" in outcome.contacts
    assert "touched" in outcome.summary()["tip clearance"]


def test_missing_the_box_fails(skill, stage):
    outcome = run_handover(Blind(skill, (0, 0, 0.03)), stage, as_taught(skill, cube=False))
    assert not outcome.handed_over and not outcome.succeeded
    assert outcome.error == pytest.approx(0.03, abs=0.001)
    assert outcome.summary()["handover"] == "FAILED"


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("heading", "origin", "shift"),
    [
        (2.0, (10, -4, 1.3), (0, 0, 0)),
        (-1.0, (0, 0, 0), (-0.34, -0.1, 0.01)),
        (0.0, (0, 0, -2), (0.2, 0, 0.35)),
    ],
    ids=["elsewhere", "hands that meet", "a tall taker"],
)
def test_the_arms_are_placed_for_any_pair_of_people(heading, origin, shift):
    turn = Rotation.from_euler("z", heading).as_matrix().T
    people = [
        replace(
            each, inputs=each.inputs @ turn + origin, outputs=(each.outputs + shift) @ turn + origin
        )
        for each in synthetic_handovers(3)
    ]
    skill = learn(people)
    script = as_taught(skill, people[0], cube=False)
    outcome = run_handover(Blind(skill), set_stage(skill), script)
    assert outcome.succeeded and outcome.error < 0.002 and outcome.contacts == []


@pytest.mark.slow
def test_real_people_hand_over(data):
    skill = recorded_skill(data / "handover" / "five.csv")
    stage = set_stage(skill)
    for seed, person in enumerate(load_demonstrations(data / "handover" / "fifty.csv")[:3]):
        assert run_handover(Follower(skill), stage, write_script(skill, person, seed)).succeeded


def test_an_outcome_survives_its_file(outcome, tmp_path):
    outcome.save(tmp_path / "report.json")
    loaded = Outcome.load(tmp_path / "report.json")
    assert loaded.summary() == outcome.summary() and loaded.path == outcome.path
    np.testing.assert_array_equal(loaded.script.cube.center, outcome.script.cube.center)


def test_the_picture_shows_the_cube_under_the_nominal_path(stage, outcome):
    figure = draw_handover(stage, outcome, r"$\not math$")
    figure.draw_without_rendering()
    for axes in figure.axes:
        lines = {line.get_label(): line.get_xydata() for line in axes.lines}
        assert {"nominal path", "executed path"} <= set(lines)
    columns, rows = figure.axes[0].lines[1].get_xydata().astype(int).T
    red, green, _ = figure.axes[0].images[0].get_array()[rows, columns].T
    assert (green > 2 * red).any()
