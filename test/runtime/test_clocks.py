import numpy as np
import pytest

from nskmp_ros.runtime.clocks import ClockComparison

TIMES = 1000 + np.arange(300) / 100


def offsets(stamps, times=TIMES):
    clocks = ClockComparison()
    return [clocks.see(time, stamp) or clocks.offset for time, stamp in zip(times, stamps)]


@pytest.mark.parametrize("offset", [-900.0, -0.08, 0.03, 1.8e9])
def test_an_offset_is_found_from_the_first_reading_on(offset):
    latency = np.random.default_rng(0).uniform(0, 0.005, 300)
    assert offsets(TIMES + offset - latency)[1:] == pytest.approx([offset] * 299, abs=0.005)


@pytest.mark.parametrize("offset", [-2.0, 2.0])
def test_a_clock_that_steps_is_noticed_and_forgiven_within_0_6_s(offset):
    found = offsets(TIMES + offset * (abs(np.arange(300) - 150) < 50))
    assert not any(found[:100]) and all(found[160:200]) and not any(found[260:])


def test_latency_bursts_and_a_late_simulated_clock_are_no_disagreement():
    latency = np.random.default_rng(0).uniform(0.02, 0.05, 300)
    latency[50:90] += 0.4
    latency[200:220] -= 0.2
    assert not any(offsets(TIMES - latency))


def test_a_planner_that_seldom_reads_does_not_blame_the_clock():
    times = 1000 + np.arange(20.0)
    assert not any(offsets(times - 0.9, times))


def test_zero_stamps_say_nothing():
    assert not any(offsets(0 * TIMES))
    assert offsets(np.where(TIMES < 1001, TIMES + 5, 0))[-1] == pytest.approx(5)


def test_clocks_that_go_back_together_agree():
    times = np.r_[TIMES, TIMES]
    assert not any(offsets(np.r_[times[0], times[:-1]], times))
