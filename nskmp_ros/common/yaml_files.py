"""Reading the YAML files of ROS, within limits of size."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from nskmp_ros.common.errors import FileError, InputError

#: A larger file is refused.
_MAX_BYTES = 2**20
#: Values past this many are not read.
_MAX_ENTRIES = 100_000

#: A value, after the keys that lead to it.
Entry = tuple[tuple[str, ...], Any]


class Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as ROS does."""


Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def read_entries(path: str | os.PathLike[str], loader: type[Loader] = Loader) -> list[Entry]:
    """Return every value in a file, or raise `FileError`."""
    try:
        with open(path, "rb") as file:
            text = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise FileError(path, f"cannot read: {error.strerror}") from None
    if len(text) > _MAX_BYTES:
        raise FileError(path, f"a parameter file may have {_MAX_BYTES} bytes at most")
    try:
        # Aliases can make a small file describe a huge tree.
        return list(islice(_flatten(yaml.load(text, loader)), _MAX_ENTRIES))
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None)
        detail = f": {cause}" if cause else " in UTF-8 that ROS would read"
        raise FileError(
            path, f"it is not YAML{detail}", f"line {mark.line + 1}" if mark else ""
        ) from None


def line_of(path: str | os.PathLike[str], keys: tuple[str, ...]) -> str:
    """Return the place of an entry of a file that has been read, such as "line 7", or ""."""
    place = ""
    with suppress(OSError, yaml.YAMLError):
        node = yaml.compose(Path(path).read_bytes(), Loader) if os.path.isfile(path) else None
        for name in keys:
            pairs = node.value if isinstance(node, yaml.MappingNode) else []
            matches = [(key, value) for key, value in pairs if key.value == name]
            if matches:
                key, node = matches[-1]  # Of repeated keys, the last counts.
                place = f"line {key.start_mark.line + 1}"
    return place


def read_scalar(name: str, text: str) -> Any:
    """Return the number, switch or list that a word of a command line stands for."""
    try:
        return yaml.load(text, Loader)
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{name}: cannot read {reprlib.repr(text)}") from None


def _flatten(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[Entry]:
    if isinstance(tree, dict) and tree:
        for key, branch in tree.items():
            yield from _flatten(branch, (*keys, str(key)))
    else:
        yield keys, tree
