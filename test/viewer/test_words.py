"""What the page says, and what a planner tells it."""

import numpy as np
import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.control import Reason
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere
from nskmp_ros.viewer import panel, wire
from nskmp_ros.viewer.drawing import solids
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.words import figures, verdict

SHAPES = (
    Sphere((0, 0, 1), 0.1),
    Box((0, 1, 0), (0.1, 0.2, 0.3), (0, 0, 0.6, 0.8)).named("shelf"),
    Cylinder((1, 0, 0), 0.1, 0.4),
    HalfSpace((0, 0, -1), (0, 0, 1)),
)


def test_every_hold_has_words_of_its_own_and_none_says_leader():
    reasons = [reason.value for reason in Reason if reason is not Reason.NONE]
    said = [
        verdict(Snapshot("holding", reason, "the leader is on leader/pose")) for reason in reasons
    ]
    headings = {each.heading for each in said}
    assert len(headings - {"Holding still"}) == len(reasons)
    assert not [heading for heading in headings if "_" in heading or "leader" in heading]
    assert {each.detail for each in said} == {"The hand is on leader/pose"}


def test_words_come_before_the_code_figures_have_units_and_text_stays_text():
    snapshot = Snapshot("holding", "no_path", "<b>", steps=["<i>"], speed=0.256, phase=0.5)
    text = panel.status(snapshot)
    assert text.index("No way round was found") < text.index("holding: no_path")
    assert "<b>" not in text and "<i>" not in text
    assert figures(snapshot) == "0.26 m/s, 50% of the way"


def test_everything_is_labelled_but_the_many_boxes_of_a_cloud():
    snapshot = Snapshot("idle", hand=np.zeros(3), goal=np.ones(3), obstacles=SHAPES)
    labels = [solid.label for solid in solids(snapshot, True)]
    assert labels == ["hand", "goal", "ball 1", "shelf", "cylinder 1", "workspace limit 1"]
    crowded = Snapshot("idle", obstacles=[SHAPES[0]] * 20 + [SHAPES[1]])
    assert {solid.label for solid in solids(crowded, True)} == {"", "shelf"}


def test_a_scene_comes_over_the_wire_whole():
    path = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])
    sent = Snapshot("idle", steps=["reach"], step=0, speed=0.0, hand=path[0], path=path)
    got = wire.from_json(wire.to_json(sent._replace(obstacles=SHAPES)))
    assert (got.steps, got.step, got.speed, got.phase, got.goal) == (["reach"], 0, 0.0, None, None)
    assert got.path == pytest.approx(path) and got.hand == pytest.approx(path[0])
    points = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    for shape, copy in zip(SHAPES, got.obstacles, strict=True):
        assert copy.distance(points) == pytest.approx(shape.distance(points))
        assert copy.label == shape.label


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"obstacles": [{"kind": "cone"}]}'])
def test_another_message_is_refused(text):
    with pytest.raises(InputError, match="cannot be read"):
        wire.from_json(text)
