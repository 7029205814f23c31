import pytest

pytest.importorskip("test.robot.arms")

from benchmarks.arm_ticks import least_times, slowest_tick
from benchmarks.tick_driver import Run, in_turns

STAGES = ["reaching", "returning", "returning"]


def test_noise_in_one_run_does_not_make_a_tick_the_slowest():
    runs = [
        Run(seconds=[0.009, 0.001, 0.003], stages=STAGES, succeeded=True),
        Run(seconds=[0.001, 0.001], stages=STAGES[:2], succeeded=True),  # It went another way.
        Run(seconds=[0.001, 0.008, 0.004], stages=STAGES, succeeded=True),
    ]
    least = least_times(runs)
    assert least.seconds == [0.001, 0.001, 0.003]
    assert slowest_tick(least) == "3 ms at tick 3 of 3, number 2 of `returning`"


def test_one_failed_handover_is_not_hidden_by_the_others():
    runs = [Run(seconds=[0.001], stages=["done"], succeeded=each) for each in (True, False, True)]
    assert not least_times(runs).succeeded


def test_the_versions_take_turns_until_each_has_ended():
    turns = []

    def ending_after(name, count):
        def take_turn(scene):
            turns.append((name, scene))
            is_over = sum(who == name for who, _ in turns) == count
            return Run(stages=[name]) if is_over else None

        return take_turn

    runs = in_turns({"a": ending_after("a", 3), "b": ending_after("b", 2)}, "scene")
    assert turns == [("a", "scene"), ("b", "scene"), ("a", None), ("b", None), ("a", None)]
    assert {name: run.stages for name, run in runs.items()} == {"a": ["a"], "b": ["b"]}
