"""Check that demonstrations belong together, and give them one order of columns."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable
from dataclasses import replace

from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.teaching.demonstration import Demonstration

MAX_DEMONSTRATIONS = 5000
#: Inputs and outputs together. The mixture's time grows with their square.
MAX_COLUMNS = 128


def with_equal_columns(demonstrations: Iterable[Demonstration]) -> list[Demonstration]:
    """Return the demonstrations in the first one's columns, each with a source and the frame."""
    found = list(demonstrations) if isinstance(demonstrations, Iterable) else []
    if not found or not all(isinstance(each, Demonstration) for each in found):
        raise InputError(f"need a list of demonstrations, got {reprlib.repr(demonstrations)}")
    found = [
        each if each.source else replace(each, source=f"demonstration {index}")
        for index, each in enumerate(found)
    ]
    first = found[0]
    if len(found) > MAX_DEMONSTRATIONS:
        raise LimitError(f"{len(found)} demonstrations are past the limit of {MAX_DEMONSTRATIONS}")
    if (columns := len(first.input_names) + len(first.output_names)) > MAX_COLUMNS:
        raise LimitError(f"{columns} columns are past the limit of {MAX_COLUMNS}: choose fewer")
    if first.inputs is None and "t" in first.output_names:
        raise InputError(f"{first.source}: an output cannot be named t, which stands for time")

    framed = next((each for each in found if each.frame), first)
    for each in found:
        if _columns(each) != _columns(first):
            raise InputError(
                f"{each.source} has {_columns(each)}, but {first.source} has {_columns(first)}"
            )
        if each.frame not in ("", framed.frame):
            raise InputError(
                f"{each.source} is in the frame {each.frame}, "
                f"but {framed.source} is in {framed.frame}"
            )

    plain, turns = split_columns(first.input_names)
    if turns and not plain:
        raise InputError("an orientation cannot drive a skill: name the leader's position as input")
    inputs = tuple(first.input_names[column] for column in plain)
    return [_select(each, inputs, first.output_names, framed.frame) for each in found]


def _columns(demonstration: Demonstration) -> str:
    inputs = ", ".join(sorted(demonstration.input_names)) or "time"
    return f"{inputs} -> {', '.join(sorted(demonstration.output_names))}"


def _select(
    each: Demonstration, inputs: tuple[str, ...], outputs: tuple[str, ...], frame: str
) -> Demonstration:
    """Return a demonstration with these columns, in this order.

    Args:
        inputs: The names of the leader's columns. Any quaternion among the others becomes its
            `leader_orientations`.
        outputs: The names of the outputs.
        frame: Replaces its own.
    """
    leader = [each.input_names.index(name) for name in inputs]
    orientations = each.leader_orientations
    turns = split_columns(each.input_names)[1]
    if each.inputs is not None and turns:
        orientations = each.inputs[:, turns[0]]
    return replace(
        each,
        leader_orientations=orientations,
        inputs=None if each.inputs is None else each.inputs[:, leader],
        input_names=inputs,
        outputs=each.outputs[:, [each.output_names.index(name) for name in outputs]],
        output_names=outputs,
        frame=frame,
    )
