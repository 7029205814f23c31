from itertools import pairwise

import numpy as np
import pytest
from scipy.interpolate import BPoly

from nskmp_ros.control.command import TrajectoryPoint
from nskmp_ros.runtime.stream import JointStream

PERIOD, TODAY = 0.01, 1_800_000_000.0
REST = TrajectoryPoint(0.0, np.array([0.5]), np.zeros(1), np.zeros(1))


def after(point, jerk, seconds):
    time, p, v, a = point
    p = p + v * seconds + a * seconds**2 / 2 + jerk * seconds**3 / 6
    v = v + a * seconds + jerk * seconds**2 / 2
    return TrajectoryPoint(time + seconds, p, v, a + jerk * seconds)


def commands(start, jitter=0.0, count=60):
    """Yield the time, origin and points of a joint that swings at a jerk of 100 rad/s³."""
    random, state, last, jerk = np.random.default_rng(0), None, start, 0.0
    for tick in range(count):
        time = start + tick * PERIOD + random.uniform(-jitter, jitter)
        origin = state and after(state, jerk, time - last)._replace(time=0.0)
        state, last, jerk = origin or REST, time, 100.0 if (tick + 5) // 10 % 2 == 0 else -100.0
        step = after(state, jerk, PERIOD)
        onward = after(step, jerk, PERIOD)
        yield time, origin, (step, onward, onward.at_rest(0.3, onward.positions + 0.01))


def curve(message, zero):
    times = [(point.due - round(zero) * 10**9) / 1e9 for point in message]
    return BPoly.from_derivatives(times, [point.state[1:] for point in message])


@pytest.mark.parametrize("start", [100.0, TODAY])
@pytest.mark.parametrize("jitter", [0.0, 1e-4])
@pytest.mark.parametrize("behind", [-0.02, 0.0, 0.045])
def test_a_controller_whose_clock_is_a_little_off_plays_one_smooth_curve(start, jitter, behind):
    stream, played = JointStream(), []
    for tick, command in enumerate(commands(start, jitter)):
        message = stream.advance(*command, 0.03)
        assert min(np.diff([point.due for point in message])) > 0 and len(message) <= 24
        playing, times = curve(message, start), tick * PERIOD - behind + np.arange(10) / 1000
        assert playing.x[0] <= times[0]
        played.extend(playing(times)[:, 0])
    assert played[0] == pytest.approx(0.5, abs=1e-12) and np.ptp(played) > 0.01
    assert np.abs(np.diff(played, 3)).max() * 1e9 < 110


def test_points_are_played_after_the_delay_and_repeated_unchanged():
    stream = JointStream()
    messages = [stream.advance(*command, 0.03) for command in commands(100.0)]
    assert [point.due for point in messages[-1]] == [
        *range(100_540_000_000, 100_640_000_001, 10_000_000),
        100_920_000_000,
    ]
    for old, new in pairwise(messages[10:]):
        assert all(a.state is b.state and a.due == b.due for a, b in zip(old[1:9], new))


def test_without_an_origin_nothing_of_the_old_stream_is_left():
    stream = JointStream()
    for command in commands(100.0):
        stream.advance(*command, 0.03)
    message = stream.advance(100.6, None, [REST.at_rest(PERIOD, np.array([2.0]))], 0.03)
    assert message[0].due == 100_550_000_000
    assert all(point.state.positions == 2.0 for point in message)


@pytest.mark.parametrize("time", [0.0, 100.58])
def test_a_clock_that_goes_back_replays_nothing_and_gives_no_zero_stamp(time):
    stream = JointStream()
    for command in commands(100.0):
        stream.advance(*command, 0.03)
    message = stream.advance(time, REST, [REST._replace(time=PERIOD)], 0.03)
    assert 0 < message[0].due <= max(time * 1e9, 1)
    assert all(point.state.positions == 0.5 for point in message)
