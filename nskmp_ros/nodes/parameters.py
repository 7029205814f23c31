"""Declared parameters, checked the same way at start-up and while running."""

from __future__ import annotations

import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node
from rclpy.parameter import Parameter

from nskmp_ros.common.checks import integer, number, words
from nskmp_ros.common.errors import InputError, NskmpError, printable
from nskmp_ros.common.yaml_files import read_scalar
from nskmp_ros.nodes.wiring import missed_files, unknown_parameter


@dataclass(frozen=True)
class Declaration:
    """One parameter. Its type is that of `default`: bool, int, float, str or a tuple of floats.

    A float accepts whole numbers too, so that `rate:=100` works. `range` includes both ends.
    With `takes_number`, a lone number stands for a list of one, and any length will do. With
    `takes_words` it is a list of texts, and likewise.
    """

    name: str
    default: bool | int | float | str | tuple[float, ...] | tuple[str, ...]
    description: str
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    read_only: bool = False
    takes_number: bool = False
    takes_words: bool = False

    def check(self, value: Any) -> Any:
        """Return `value` in the parameter's type, or raise `InputError`."""
        name = f"parameter {self.name}"
        default = self.default
        if self.takes_words:
            return words(name, value)
        if isinstance(default, (bool, str)):
            if type(value) is not type(default):
                kind = "true or false" if isinstance(default, bool) else "text"
                raise InputError(f"{name} must be {kind}, got {reprlib.repr(value)}")
            if self.choices and value not in self.choices:
                raise InputError(f"{name} must be {self._choices}, got {reprlib.repr(value)}")
            return value
        if isinstance(default, int):
            low, high = self.range or (-(2**63), 2**63)
            return integer(name, value, int(low), int(high))
        if isinstance(default, float):
            return number(name, value, *(self.range or ()))
        if self.takes_number and isinstance(value, (int, float)):
            value = [value]
        size = 0 if self.takes_number else len(default)
        if isinstance(value, str) or not hasattr(value, "__len__") or size not in (0, len(value)):
            wanted = f"{size} numbers" if size else "numbers"
            raise InputError(f"{name} must be a list of {wanted}, got {reprlib.repr(value)}")
        return tuple(number(name, item, *(self.range or ())) for item in value)

    def read(self, text: str) -> Any:
        """Return the checked value that `text` stands for on a command line."""
        if isinstance(self.default, str) or (self.takes_words and not text.startswith("[")):
            return self.check(text)
        return self.check(read_scalar(f"parameter {self.name}", text))

    @property
    def _choices(self) -> str:
        return " or ".join(self.choices)

    def descriptor(self) -> ParameterDescriptor:
        """Return what `ros2 param describe` shows."""
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=self._choices,
            read_only=self.read_only,
            dynamic_typing=True,
        )
        if self.range is not None:
            low, high = self.range
            if isinstance(self.default, int):
                descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
            else:
                descriptor.floating_point_range = [
                    FloatingPointRange(from_value=float(low), to_value=float(high))
                ]
        return descriptor


def declare(
    node: Node,
    declarations: Iterable[Declaration],
    on_change: Callable[[dict[str, Any]], None] | None = None,
) -> Mapping[str, Any]:
    """Declare parameters, and return their checked values in a mapping that stays current.

    A bad value at start-up raises `InputError`. A later one is refused with its reason, as is
    a change for which `on_change(changes)` raises an `NskmpError`.
    """
    known = {declaration.name: declaration for declaration in declarations}
    values = {name: _declare_one(node, declaration) for name, declaration in known.items()}
    _warn_of_what_is_ignored(node, known)

    def review(parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            asked = {p.name: known[p.name].check(p.value) for p in parameters if p.name in known}
            changes = {name: value for name, value in asked.items() if value != values[name]}
            if changes and on_change is not None:
                on_change(changes)
        except NskmpError as error:
            return SetParametersResult(successful=False, reason=printable(error))
        values.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(review)
    return values


def overrides(node: Node) -> Mapping[str, Parameter]:
    """Return the parameters that a node was started with."""
    # rclpy has no public way to see what was given before it is declared.
    return getattr(node, "_parameter_overrides", {})


def _declare_one(node: Node, declaration: Declaration) -> Any:
    name = declaration.name
    default = declaration.default
    given = overrides(node).get(name)
    # An empty list in a parameter file, as `ros2 param dump` writes it, arrives as no value.
    is_empty = (
        given is not None and given.value is None and (default == () or declaration.takes_words)
    )
    if given is not None and not is_empty:
        declaration.check(given.value)  # Ahead of rclpy, whose messages omit the value.
    value = list(default) if isinstance(default, tuple) else default
    try:
        parameter = node.declare_parameter(name, value, declaration.descriptor(), is_empty)
    except InvalidParameterValueException as error:
        raise InputError(f"parameter {name}: {error}") from None
    return declaration.check(parameter.value)


def _warn_of_what_is_ignored(node: Node, known: Mapping[str, Declaration]) -> None:
    # ROS ignores unknown names, so `max_velocity:=0.1` would leave the robot at full speed.
    unread = [n for n in overrides(node) if not (node.has_parameter(n) or n.startswith("qos_over"))]
    warnings = [unknown_parameter(name, known) for name in unread]
    for warning in (*missed_files(node.get_fully_qualified_name(), sys.argv), *warnings):
        node.get_logger().warning(printable(warning))
