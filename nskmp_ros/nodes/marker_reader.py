"""Setting rosbags up to read a serialised `MarkerArray`, as this ROS installation defines it.

Its own stores have every message of every distribution up to the chosen one, and importing those
would delay a node's start by a tenth of a second.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from rosidl_parser.definition import AbstractSequence, AbstractString, NamespacedType

_TYPE = "visualization_msgs/msg/MarkerArray"
#: The basic types that rosbags calls by another name than ROS does.
_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


@cache
def marker_reader() -> Callable[[bytes], Any] | None:
    """Return a function from a message's bytes to its fields, or None without rosbags."""
    try:
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        return None
    definitions: dict[str, Any] = {}
    _define(_TYPE, definitions)
    store = get_typestore(Stores.EMPTY)
    store.register(definitions)
    store.get_msgdef(_TYPE)  # Compiles the reader ahead of time.
    return partial(store.deserialize_cdr, typename=_TYPE)


def _define(name: str, definitions: dict[str, Any]) -> None:
    """Add a type of message, and those of its fields, to rosbags' `definitions`."""
    package, _, kind = name.split("/")
    message = getattr(importlib.import_module(f"{package}.msg"), kind)
    slots = zip(message.get_fields_and_field_types(), message.SLOT_TYPES)
    definitions[name] = [], [(field, _described(slot, definitions)) for field, slot in slots]


def _described(slot: Any, definitions: dict[str, Any]) -> tuple[Any, Any]:
    """Return the type of a field as rosbags describes it. A marker has no array of fixed size."""
    from rosbags.interfaces import Nodetype

    if isinstance(slot, AbstractSequence):
        return Nodetype.SEQUENCE, (_described(slot.value_type, definitions), 0)
    if isinstance(slot, NamespacedType):
        name = "/".join(slot.namespaced_name())
        _define(name, definitions)
        return Nodetype.NAME, name
    if isinstance(slot, AbstractString):
        return Nodetype.BASE, ("string", 0)
    return Nodetype.BASE, (_NAMES.get(slot.typename, slot.typename), 0)
