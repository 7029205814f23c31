import gc
import math
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import BENCHMARKS
from benchmarks.harness import Target, duration, figure, interleave, table

ROOT = Path(__file__).resolve().parents[2]


def python(*words):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


def test_contenders_are_warmed_up_and_then_take_turns():
    calls = []

    def contender(name):
        return lambda case: calls.append(f"{name}{case}") or 10 * case

    timings = interleave({name: contender(name) for name in "ab"}, [1, 2, 3], "", block=2)
    assert calls == ["a1", "b1", "a1", "a2", "b1", "b2", "b3", "a3"]
    assert timings.results == {"a": [10, 20, 30], "b": [10, 20, 30]}
    assert gc.isenabled()


@pytest.mark.parametrize(
    ("measured", "bound", "verdict"),
    [
        (0.5, {"at_most": 0.5}, "met"),
        (0.51, {"at_most": 0.5}, "**missed**"),
        (1, {"at_most": 0}, "**missed**"),
        (299, {"at_least": 300}, "**missed**"),
        (math.nan, {"at_most": 5}, "**missed**"),
    ],
)
def test_a_target_says_whether_it_was_met(measured, bound, verdict):
    assert Target("work", "peer", measured, **bound).row()[-1] == verdict


def test_numbers_have_three_digits_and_a_fitting_unit():
    assert [figure(x) for x in (0.12345, 999.7, 12345.6, math.nan)] == [
        "0.123",
        "1,000",
        "12,346",
        "-",
    ]
    assert [duration(x) for x in (2.5e-5, 0.0123, 3.0)] == ["25 µs", "12.3 ms", "3 s"]


def test_a_table_keeps_its_cells_as_text(capsys):
    table(["Name", "Value"], [["a|b\n", 0.5]])
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == ["| Name   | Value |", "| ------ | ----- |", r"| a\|b\n | 0.5   |"]


def test_the_runner_lists_every_benchmark():
    modules = (ROOT / "benchmarks").glob("*.py")
    found = {path.stem for path in modules if "run(measure, __doc__" in path.read_text("utf-8")}
    assert found - {"harness"} <= set(BENCHMARKS)
    assert all((ROOT / "benchmarks" / f"{name}.py").exists() for name in BENCHMARKS)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "choose from startup, ratios"),
        (["--seed=-1"], "whole number"),
        (["--data=?"], "no such"),
    ],
)
def test_bad_arguments_get_one_line(words, cause, tmp_path):
    done = python("benchmarks", "--data", tmp_path, *words)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


@pytest.mark.slow
def test_a_benchmark_that_lacks_its_data_fails_the_run(tmp_path):
    done = python("benchmarks", "--data", tmp_path, "handovers")
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "did not finish: handovers" in done.stderr
