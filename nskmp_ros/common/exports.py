"""Names that a package offers to programs, although they are defined further up."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def exported(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a `__getattr__` for a `package`, which imports a name only when it is asked for.

    Args:
        modules: The module that defines each name, below `nskmp_ros`.
    """

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"nskmp_ros.{modules[name]}"), name)

    return find
