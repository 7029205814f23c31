"""A bag's requests are made again in its replay."""

import numpy as np
import pytest

from nskmp_ros.common.errors import FileError
from nskmp_ros.planning import Box
from nskmp_ros.runtime.requests import Request
from nskmp_ros.tasks.handover import Task
from test.control import rig
from test.recordings.bags.maker import BagMaker
from test.replay import bags
from test.taught import synthetic_skill


def said(tick, text):
    return tick, "/planner/requests", BagMaker().make("std_msgs/String", text)


def asked(tick, name, **fields):
    return said(tick, Request(name, **fields).to_json())


def replayed(folder, events, played=None, **parameters):
    report, targets = bags.run(bags.write(folder / "bag", events), parameters, played)
    return report, {(time - bags.START) // bags.PERIOD: at for time, at in targets.items()}


def test_a_request_is_read_as_it_was_written():
    held = Box((0, 0, 0.1), (0.1, 0.2, 0.3))
    sent = Request("handover", time=2.5, task=Task.GIVE, timeout=3.0, held=held)
    got = Request.from_json(sent.to_json())
    assert got._replace(held=held) == sent and got.held.size == pytest.approx(held.size)
    assert Request("pause").to_json() == '{"name": "pause"}'


def test_a_handover_goal_is_gripped_and_brought_back(tmp_path):
    offers = synthetic_skill("offers", True)
    rows = np.linspace(0, len(offers.inputs) - 1, 200)
    hand = np.column_stack([np.interp(rows, range(len(x)), x) for x in offers.inputs.T])
    events = bags.stream("/leader/pose", np.pad(hand, [(150, 700), (0, 0)], mode="edge"))
    report, targets = replayed(tmp_path, [*events, asked(20, "handover")], offers)
    assert [result.code for result in report.handovers] == ["SUCCESS"] and report.phase > 0.99
    assert targets[1049] == pytest.approx(offers.positions()[0], abs=0.005)


def test_a_timed_skill_waits_for_its_goal_and_ends_with_a_cancel(tmp_path):
    letter = rig.skill("letter")
    events = [asked(0, "resume"), asked(100, "execute", duration=8.0), asked(400, "cancel")]
    report, targets = replayed(tmp_path, [*events, asked(600, "resume")], letter)
    assert targets[99] == pytest.approx(targets[5]) and targets[500] == pytest.approx(targets[599])
    assert report.phase == pytest.approx(3 / 8, abs=0.05)


def test_a_pause_and_a_clearing_of_the_obstacles_are_replayed(tmp_path):
    events = [asked(62, "clear_obstacles"), asked(100, "pause"), asked(150, "resume")]
    report, targets = replayed(tmp_path, bags.handover() + events)
    assert [(hold.reason, round(hold.seconds, 2)) for hold in report.holds] == [("paused", 0.5)]
    cube = bags.cube_on(bags.skill().positions())
    assert cube.distance(np.array([*targets.values()])).min() < 0


@pytest.mark.parametrize("text", ["hello", "[]", '{"name": "execute", "duration": -1}'])
def test_other_text_on_that_topic_is_refused_with_the_topics_name(tmp_path, text):
    with pytest.raises(FileError, match="planner/requests"):
        replayed(tmp_path, [*bags.handover(), said(5, text)])
