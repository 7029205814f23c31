"""What lanes compute, and the instructions that they become on each kind of processor."""

import math
import re

import numba
import numpy as np
import pytest
from llvmlite import binding

from nskmp_ros.compiled import inner
from nskmp_ros.compiled.lanes import (
    LaneRows,
    chosen,
    exceeds,
    following,
    greater,
    lane,
    lesser,
    read,
    root,
    write,
)
from nskmp_ros.geometry.lane_space import sines_and_cosines


@inner
def _operate(rows: LaneRows) -> tuple[int, float]:
    a = read(rows, 0)
    b = read(rows, 1)
    write(rows, 2, 2.0 - a * b + abs(a) * 3.0)
    write(rows, 3, lesser(a, b))
    write(rows, 4, greater(a, b))
    write(rows, 5, following(a))
    sines, cosines = sines_and_cosines(a)
    write(rows, 6, sines)
    write(rows, 7, cosines)
    write(rows, 8, chosen(0b00100101, root(abs(b)), 6.0 / a))
    return exceeds(a, b), lane(b, 6)


@numba.njit
def operate(rows):
    return _operate(rows)


def results(a, b):
    rows = np.zeros((9, 8), np.float32)
    rows[:2] = a, b
    return rows, *operate(rows)


def test_each_lane_is_worked_on_alone_and_nan_is_never_greater():
    nan = math.nan
    rows, bits, seventh = results([1, -2, 3, nan, 5, 6, 7, 8], [0, 0, 3, 1, nan, 9, 4, -1])
    np.testing.assert_array_equal(rows[2], [5, 8, 2, nan, nan, -34, -5, 34])
    np.testing.assert_array_equal(rows[3], [0, -2, 3, nan, 5, 6, 4, -1])
    np.testing.assert_array_equal(rows[4], [1, 0, 3, nan, 5, 9, 7, 8])
    np.testing.assert_array_equal(rows[5], [-2, 3, nan, 5, 6, 7, 8, 8])
    np.testing.assert_allclose(rows[8], [0, -3, 3**0.5, nan, 1.2, 3, 6 / 7, 0.75], rtol=1e-6)
    assert (bits, seventh) == (0b11000001, 4.0)


@pytest.mark.parametrize("largest", [0.01, 4.0, 100.0, 1e4])
def test_sines_and_cosines_are_as_near_as_the_proof_allows_for(largest):
    for angles in np.random.default_rng(0).uniform(-largest, largest, (2000, 8)):
        rows = results(angles, angles)[0]
        errors = np.abs(rows[6:8] - [np.sin(angles), np.cos(angles)])
        assert (errors < 1e-6 + 2e-7 * np.abs(angles)).all()


@pytest.mark.parametrize(
    ("triple", "processor", "product"),
    [
        ("x86_64-unknown-linux-gnu", "x86-64", r"\bmulps\s"),
        ("x86_64-unknown-linux-gnu", "haswell", r"vfn?madd\d+ps\s.*ymm"),
        ("aarch64-unknown-linux-gnu", "generic", r"fmla\s+v\d+\.4s"),
    ],
)
def test_they_become_vector_instructions(triple, processor, product):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip(f"this build of LLVM cannot compile for {triple}")
    machine = target.create_target_machine(cpu=processor)
    (code,) = _operate._callee.inspect_llvm().values()
    module = binding.parse_assembly(code)
    module.triple = triple
    module.data_layout = str(machine.target_data)
    assert len(re.findall(product, machine.emit_assembly(module))) >= 3
