"""The route's step by itself, on literal scenes."""

import math

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.route.search import Answer, Search
from nskmp_ros.control.route.step import RouteState, route
from nskmp_ros.control.scene import Feedback
from nskmp_ros.control.settings import Settings
from test.control.literals import LINE, limits, line_route, scene, standing

ON_THE_LINE = Sphere((0.5, 0.01, 0.0), 0.05)
ON_THE_END = Sphere((1.0, 0.0, 0.0), 0.05)


def routed(now, state=None, row=0.0, pace=50.0, answer=None):
    """Return the result for a reference that goes on from `row` at `pace` rows a second."""
    state = state or RouteState(line_route(row=row))
    wanted = Reference(row + pace * now.times, 50.0, is_timed=True)
    return route(state, wanted, now, Feedback(state.route), answer)


def test_on_a_clear_route_the_setpoints_are_the_references_rows():
    state, setpoints = routed(scene(standing(0.2)), row=20.0)
    assert state.route.row == pytest.approx(20.5)
    assert setpoints.joints[[0, 1, -1], 0] == pytest.approx([0.2, 0.215, 0.65])
    assert not setpoints.joints[:, 1:].any()
    assert (setpoints.error, setpoints.cause, state.plan, state.pending) == (0.0, None, None, None)


def test_the_setpoints_are_held_back_to_95_percent_of_the_speed_limit():
    state, setpoints = routed(scene(standing(0.2), limits=limits(speed=0.1)), row=20.0)
    assert state.route.row == pytest.approx(20.095)
    assert setpoints.joints[-1, 0] == pytest.approx(0.2855)


def test_a_robot_far_from_its_place_is_led_straight_there_and_the_place_waits():
    state, setpoints = routed(scene(standing(0.2, y=0.3)), row=20.0)
    assert state.route.row == pytest.approx(20.0) and setpoints.error == pytest.approx(0.3)
    assert setpoints.joints[:, 0] == pytest.approx([0.2] * 13)
    assert setpoints.joints[[0, -1], 1] == pytest.approx([0.3, 0.0], abs=0.005)


def test_a_blocked_route_is_bent_within_the_tick_and_keeps_its_ends():
    state, setpoints = routed(scene(obstacles=[ON_THE_LINE]))
    assert state.plan.ok and state.pending is None and setpoints.cause is None
    bent = state.route.joints
    # The radius, the margin and a centimetre of slack.
    assert 0.079 < np.linalg.norm(bent - [0.5, 0.01, 0.0], axis=1).min() < 0.09
    assert bent[[0, -1], 0] == pytest.approx([0.0, 1.0])
    assert (state.route.nominal == LINE).all()


def test_a_detour_fades_once_its_obstacle_has_gone():
    state, _ = routed(scene(obstacles=[ON_THE_LINE]), pace=0.0)
    height = np.abs(state.route.detour).max()
    for tick in range(1, 400):
        state, _ = routed(scene(time=tick / 100, revision=1), state, pace=0.0)
        if tick == 10:  # exp(-0.1 s / 0.2 s) of it is left, or more if that is too fast.
            assert 0.606 < np.abs(state.route.detour).max() / height < 0.8
    assert state.route.plan is None and (state.route.joints == LINE).all()


def searching():
    """Return a scene and the result in it, just after a short search has found nothing."""
    blocked = scene(obstacles=[ON_THE_LINE], time=0.01)
    state = RouteState(line_route())
    state = state._replace(replanning=state.replanning._replace(search=Search(last_short=0.0)))
    return blocked, *routed(blocked, state)


def test_a_full_search_is_left_to_the_caller_and_the_robot_holds_until_it_is_answered():
    blocked, state, hold = searching()
    problem = state.pending
    assert hold == Hold(Reason.PLANNING, "searching for a way round an obstacle")
    assert (problem.is_urgent, problem.time_limit) == (False, 2.0)

    state, hold = routed(blocked._replace(time=5.0), state)
    assert hold.reason is Reason.PLANNING and state.pending is problem

    plan = problem.solve()
    state, setpoints = routed(blocked._replace(time=5.01), state, answer=Answer(problem, plan))
    assert state.pending is None and state.route.plan is plan and setpoints.error == 0.0


def test_the_answer_to_another_problem_is_ignored():
    blocked, state, _ = searching()
    other = searching()[1].pending
    later, hold = routed(blocked, state, answer=Answer(other, other.solve()))
    assert hold.reason is Reason.PLANNING and later.pending is state.pending


def test_a_search_that_raised_is_named_in_the_hold():
    blocked, state, _ = searching()
    state, hold = routed(blocked, state, answer=Answer(state.pending, OSError("no worker")))
    assert hold == Hold(Reason.NO_PATH, "the search failed: no worker") and state.pending is None


def test_an_obstacle_on_the_end_is_a_hold():
    state, hold = routed(scene(obstacles=[ON_THE_END]))
    assert hold.reason is Reason.GOAL_IN_COLLISION and not state.plan.ok


def test_a_robot_that_touches_an_obstacle_does_not_move_at_all():
    _, hold = routed(scene(obstacles=[Sphere((0.0, 0.04, 0.0), 0.05)]))
    assert hold.reason is Reason.START_IN_COLLISION


def test_a_robot_that_cannot_go_on_is_backed_out_of_a_margin_only_if_it_may_evade():
    cornered = scene(obstacles=[Sphere((0.0, 0.06, 0.0), 0.05), ON_THE_END])
    _, setpoints = routed(cornered)
    assert setpoints.cause.reason in (Reason.START_IN_COLLISION, Reason.GOAL_IN_COLLISION)
    assert setpoints.error == math.inf and setpoints.joints.tolist() == [[0.0, 0.0, 0.0]] * 13
    _, hold = routed(cornered._replace(settings=Settings(evade=False)))
    assert hold.reason is Reason.START_IN_COLLISION


def test_a_robot_whose_place_leaps_ahead_to_a_leader_is_not_reported_as_being_there():
    bent, _ = routed(scene(obstacles=[ON_THE_LINE]), pace=0.0)
    late = RouteState(line_route(row=20.0)._replace(plan=bent.plan))
    at_the_end = Reference(np.full(13, 100.0), 50.0)
    state, setpoints = route(late, at_the_end, scene(standing(0.2)), Feedback(late.route))
    assert state.route.row == 100.0 and setpoints.error == pytest.approx(0.8)
