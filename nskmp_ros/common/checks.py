"""Checks made once, at the boundary, so that the code behind it can stay plain."""

from __future__ import annotations

import math
import reprlib
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.errors import InputError

Array = NDArray[np.float64]

#: Larger magnitudes are refused, so that sums of squares cannot overflow.
LARGEST = 1e30


def numbers(name: str, value: object) -> Array:
    """Return a copy of `value` as floats, of any shape. They may be NaN."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, got {reprlib.repr(value)}") from None


def finite_array(name: str, value: object, shape: tuple[int | None, ...]) -> Array:
    """Return a read-only copy of `value` as floats. A `None` in `shape` is any length."""
    array = numbers(name, value)
    fits = array.ndim == len(shape)
    for length, got in zip(shape, array.shape):
        fits = fits and (length is None or length == got)
    if not fits:
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must have shape ({wanted}), got {array.shape}")
    # A sum of squares is the quickest test for NaN, infinity and absurd values at once.
    if not np.vdot(array, array) < LARGEST**2:
        raise InputError(f"{name} must be finite, got {array.flat[np.abs(array).argmax()]}")
    array.setflags(write=False)
    return array


def finite_point(name: str, value: object) -> Array:
    """Do as `finite_array` for a few coordinates, in a third of the time."""
    try:
        point = np.array(value, float)
        if point.ndim == 1 and math.hypot(*point.tolist()) < LARGEST:
            point.setflags(write=False)
            return point
    except (TypeError, ValueError, OverflowError):
        pass
    return finite_array(name, value, (None,))


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`, both included.

    Args:
        name: What a message calls it.
        value: What the user gave.
        low: The least that is allowed.
        high: The most that is allowed.
    """
    if type(value) is float and low <= value <= high and abs(value) < LARGEST:
        return value
    if not isinstance(value, (float, int, Real)) or isinstance(value, bool):
        raise InputError(f"{name} must be a number, got {reprlib.repr(value)}")
    if not -LARGEST < value < LARGEST:  # type: ignore[operator]
        raise InputError(f"{name} must be finite, got {reprlib.repr(value)}")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {bounds}, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    if type(value) is float and 0 < value < LARGEST:
        return value
    if (result := number(name, value)) <= 0:
        raise InputError(f"{name} must be positive, got {value}")
    return result


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as a whole number from `low` to `high`, both included.

    Args:
        name: What a message calls it.
        value: What the user gave.
        low: The least that is allowed.
        high: The most that is allowed.
    """
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, (int, Integral)) and not isinstance(value, bool):
        if low <= int(value) <= high:
            return int(value)
    raise InputError(
        f"{name} must be a whole number from {low} to {high}, got {reprlib.repr(value)}"
    )


def unit_vector(name: str, value: object, size: int | None) -> Array:
    """Return a direction or a quaternion, scaled to length one."""
    vector = finite_array(name, value, (size,))
    if (length := math.sqrt(vector @ vector)) < 1e-9:
        raise InputError(f"{name} must not be all zero")
    return vector / length


def words(name: str, value: object) -> tuple[str, ...]:
    """Return a list of texts, for which one text may stand."""
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, (list, tuple)) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"{name} must be a text or a list of texts, got {reprlib.repr(value)}")
    return tuple(filter(None, texts))
