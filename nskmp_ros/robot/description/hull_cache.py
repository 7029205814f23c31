"""Keeping a robot's hulls from one run to the next. Nothing else in a robot is slow to build.

An entry is named by a digest of all that its hulls are made from. It holds a checksum and then
JSON, and is written in one step. So one that is damaged, outdated or half written is only absent.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio
import scipy

from nskmp_ros.collision.hull import Hull
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.files import atomic_write
from nskmp_ros.compiled.cache import folders, is_trusted, make_folder

#: The most bytes of hulls in one folder. Those that were not used for longest make way.
MAX_BYTES = 50_000_000
_SUFFIX = ".hulls"
#: Formats whose shape is all in the one file. That of a glTF, say, may be in others.
_SELF_CONTAINED = {".stl", ".obj", ".dae", ".ply"}
#: The packages whose code makes hulls.
_MAKERS = ("collision", "geometry", "robot/description")


def cached_hulls(
    recipe: str, meshes: Sequence[Path], build: Callable[[], Sequence[Hull]]
) -> tuple[Hull, ...]:
    """Return the hulls that `build` makes, from the cache if it has made them before.

    Args:
        recipe: All that they depend on, other than code and the `meshes`.
    """
    name = _name(recipe, meshes)
    text = _read(name) if name else None
    if text is None:
        text = json.dumps([_fields(hull) for hull in build()]).encode()
        if name and name == _name(recipe, meshes):  # A mesh may have been saved meanwhile.
            _write(name, text)
    # New hulls go through their text too, so that every run gives the same plans to the last bit.
    return tuple(map(_hull, json.loads(text)))


def _name(recipe: str, meshes: Sequence[Path]) -> str | None:
    """Return the name of an entry, or None if it cannot be known when that is out of date."""
    if any(mesh.suffix.lower() not in _SELF_CONTAINED for mesh in meshes):
        return None
    try:
        parts = [_code(), recipe, *(_digest(mesh.read_bytes()) for mesh in meshes)]
    except OSError:
        return None
    return _digest(repr(parts).encode()) + _SUFFIX


@cache
def _code() -> str:
    package = Path(__file__).resolve().parents[2]
    files = sorted(file for maker in _MAKERS for file in (package / maker).glob("*.py"))
    versions = [library.__version__ for library in (coal, np, pinocchio, scipy)]
    return repr([*versions, *(_digest(file.read_bytes()) for file in files)])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksum(name: str, text: bytes) -> bytes:
    return _digest(name.encode() + text).encode()


def _read(name: str) -> bytes | None:
    for folder in folders():
        path = folder / name
        with suppress(OSError):
            if not (is_trusted(folder) and path.is_file() and path.stat().st_size <= MAX_BYTES):
                continue
            checksum, _, text = path.read_bytes().partition(b"\n")
            if checksum == _checksum(name, text):
                with suppress(OSError):
                    os.utime(path)
                return text
    return None


def _write(name: str, text: bytes) -> None:
    """Keep an entry in the first folder that allows it. If none does, that only costs time."""
    for folder in folders():
        with suppress(OSError, FileError):
            if make_folder(folder):
                with atomic_write(folder / name) as file:
                    file.write(_checksum(name, text) + b"\n" + text)
                _prune(folder)
                return


def _prune(folder: Path) -> None:
    entries = {}
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):  # Another process may be pruning too.
            entries[path] = path.stat()
    total = 0
    for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
        total += entries[path].st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)


def _fields(hull: Hull) -> dict[str, Any]:
    plain = {key: np.asarray(each).tolist() for key, each in vars(hull).items() if key != "pieces"}
    return {**plain, "pieces": [_fields(piece) for piece in hull.pieces]}


def _hull(fields: dict[str, Any]) -> Hull:
    hull = object.__new__(Hull)
    hull.pieces = tuple(map(_hull, fields.pop("pieces")))
    for key, each in fields.items():
        setattr(hull, key, np.array(each) if isinstance(each, list) else each)
    return hull
