"""The sandboxes of skills, with no browser."""

import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros.control import Follower, Settings
from nskmp_ros.planning import HalfSpace
from nskmp_ros.viewer.sandbox.background import Background
from nskmp_ros.viewer.sandbox.skills import sandbox_for
from nskmp_ros.viewer.words import verdict
from test.control.rig import skill
from test.nodes.ros import wait_until
from test.taught import synthetic_skill


def sandbox_of(played, *arguments, obstacles=()):
    return sandbox_for(played, lambda: Follower(played, *arguments), obstacles)


def run(sandbox, seconds, until=lambda _: False):
    snapshots = []
    for _ in range(round(100 * seconds)):
        sandbox.step()
        snapshots.append(sandbox.snapshot())
        if until(snapshots[-1]):
            break
    return snapshots


def has_ended(snapshot):
    return verdict(snapshot).heading in ("Done", "Not done")


def test_the_robot_goes_round_a_ball_takes_the_baton_and_brings_it_back():
    offers = synthetic_skill("offers", True)
    sandbox = sandbox_of(offers, obstacles=["ball"])
    for _ in range(2):
        sandbox.play()
        seen = run(sandbox, 20.0, has_ended)
        assert verdict(seen[-1]).heading == "Done" and seen[-1].opening == 0.5
        assert seen[-1].tip == pytest.approx(offers.positions()[0], abs=0.01)
        gripping = next(each for each in seen if each.opening < 1)
        # The baton reaches from the hand to the fingers, and from then on it goes with them.
        assert gripping.objects[0].distance(np.array([gripping.hand, gripping.tip])).max() < 0
        assert seen[-1].objects[0].distance(seen[-1].tip[None])[0] < 0
        assert seen[-1].objects[0].distance(seen[-1].hand[None])[0] > 0.1
        back = [each.phase for each in seen if each.activity == "Going back"]
        assert back[0] < 0.1 and back[-1] > 0.9
        tips = np.array([each.tip for each in seen])
        assert seen[-1].obstacles[0].distance(tips).min() > 0.019


def test_a_skill_that_does_not_meet_the_hand_says_where_it_ends_and_goes_back():
    played = synthetic_skill("handovers", False)
    sandbox = sandbox_of(played)
    sandbox.play()
    last = run(sandbox, 6.0)[-1]
    gap = 100 * np.linalg.norm(played.positions()[-1] - played.inputs[-1])
    assert verdict(last).heading == "At the end" and not last.objects
    assert float(verdict(last).detail.split()[3]) == pytest.approx(gap, abs=1.5)
    sandbox.play()
    assert run(sandbox, 6.0)[-1].tip == pytest.approx(played.positions()[0], abs=0.01)


def test_a_hand_that_is_dragged_far_does_not_jump_but_is_out_of_range():
    sandbox = sandbox_of(synthetic_skill("handovers", False))
    sandbox.drag("hand", sandbox.handles["hand"].target + [0, 0, 1.5])
    seen = run(sandbox, 2.0)
    assert {each.reason for each in seen} == {"none", "leader_out_of_range"}
    assert verdict(seen[-1]).heading == "The hand is too far from where it was taught"
    assert verdict(seen[-1]).detail.startswith("The hand is more than 0.")


def test_the_way_ahead_leads_to_a_dragged_goal_before_during_and_after_each_execution():
    sandbox = sandbox_of(skill("pouring"))
    for shift in ([0.05, 0, 0.05], [0, 0.08, 0]):
        sandbox.drag("goal", goal := sandbox.handles["goal"].target + shift)
        idle = run(sandbox, 2.0)[-1]
        assert idle.state == "idle" and idle.path[-1] == pytest.approx(goal, abs=0.001)
        assert idle.path[0] == pytest.approx(skill("pouring").positions()[0], abs=0.001)
        sandbox.play()
        seen = run(sandbox, 15.0, has_ended)
        assert max(np.linalg.norm(each.path[-1] - goal) for each in seen) < 0.003
        assert has_ended(seen[-1]) and seen[-1].tip == pytest.approx(goal, abs=0.003)


def test_stop_holds_until_the_button_is_pressed_again_and_reset_puts_all_back():
    sandbox = sandbox_of(skill("pouring"))
    first = run(sandbox, 0.2)[-1]
    sandbox.play()
    run(sandbox, 1.0)
    sandbox.stop()
    stopped = run(sandbox, 1.5)[-1]
    assert verdict(stopped).heading == "Stopped on request" and stopped.speed == 0
    sandbox.play()
    assert min(each.phase for each in run(sandbox, 0.5)) >= stopped.phase - 1e-9 > 0.05
    sandbox.add("box")
    sandbox.drag("goal", first.goal + 0.1)
    run(sandbox, 0.2)
    sandbox.reset()
    last = run(sandbox, 0.2)[-1]
    assert last.state == "idle" and not last.obstacles and set(sandbox.handles) == {"goal"}
    assert last.tip == pytest.approx(first.tip) and last.goal == pytest.approx(first.goal)


def test_the_workspace_is_among_what_is_shown():
    floor = HalfSpace((0, 0, -1), (0, 0, 1))
    sandbox = sandbox_of(skill("pouring"), Settings(workspace=(floor,)))
    assert sandbox.snapshot().obstacles == (floor,)


def test_time_goes_on_during_a_long_search_and_closing_ends_it():
    began = threading.Event()

    def endless(is_cancelled):
        began.set()
        wait_until(is_cancelled, "the end of the search")

    played = skill("pouring")
    with closing(Background()) as background:
        settings = replace(Settings(), solver="tpe")
        sandbox = sandbox_of(played, settings, lambda _: background.submit(endless))
        sandbox.add("ball")
        sandbox.play()
        run(sandbox, 1.0)
        assert began.wait(60)
        assert verdict(run(sandbox, 1.0)[-1]).heading == "Looking for a way"
