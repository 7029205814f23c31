import pytest

from nskmp_ros.nodes.bridge.lockstep import Lockstep


def test_it_waits_for_each_tick_from_the_first_answer_on():
    lockstep = Lockstep(rate=50)
    assert not lockstep.must_wait(7.0, wall=0.0)
    lockstep.hear(7.0, time=7.0)
    assert [lockstep.must_wait(time, wall=0.0) for time in (7.0, 7.01, 7.02)] == [
        False,
        False,
        True,
    ]
    lockstep.hear(7.02, time=7.02)
    assert not lockstep.must_wait(7.02, wall=4.0)


def test_a_planner_that_is_silent_for_five_seconds_is_awaited_only_once_it_answers_again():
    lockstep = Lockstep(rate=100)
    lockstep.hear(1.0, time=1.0)
    assert [lockstep.must_wait(1.01, wall) for wall in (10.0, 14.9, 15.1)] == [True, True, False]
    assert not lockstep.must_wait(2.0, wall=16.0)
    lockstep.hear(2.0, time=2.0)
    assert lockstep.must_wait(2.01, wall=16.0)


def test_a_planner_on_the_wall_clock_is_not_awaited():
    lockstep = Lockstep(rate=100)
    lockstep.hear(1.8e9, time=1.0)
    assert not lockstep.has_planner


def test_the_pace_is_simulated_time_over_real_time():
    lockstep = Lockstep(rate=100)
    assert lockstep.pace(0.0, wall=0.0) is None
    lockstep.hear(1.0, time=1.0)
    paces = [lockstep.pace(time, wall) for time, wall in [(1, 30), (1.5, 31), (2, 34), (4, 36)]]
    assert paces == [None, None, pytest.approx(0.25), pytest.approx(1.0)]
