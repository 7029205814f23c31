"""A skill's or a task's file: an `.npz` of floats and a JSON header, read without trusting it."""

from __future__ import annotations

import io
import json
import math
import os
import pathlib
import stat
import zipfile
import zlib
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.files import atomic_write


class Kind(NamedTuple):
    """What a file holds.

    Attributes:
        name: The word for it.
        version: The newest format version, which is the one that is written.
        max_members: The most arrays in the file.
        maker: The command that makes one.
        usage: What reads one.
    """

    name: str
    version: int
    max_members: int
    maker: str
    usage: str

    @property
    def format(self) -> str:
        return f"nskmp-{self.name}"


#: Version 2 adds `meets` and `leader_orientations`. Version 3 adds `input_scales`,
#: `input_knees`, and the training's `turns`, `units` and `marks`. Version 4 adds `grips` and
#: `has_steps`.
VERSION = 4
SKILL = Kind(
    name="skill",
    version=VERSION,
    max_members=64,
    maker="nskmp learn",
    usage="read it with `load_skill`, or learn a task with `nskmp learn --task`",
)
TASK = Kind(
    name="task",
    version=1,
    max_members=4096,
    maker="nskmp learn --task",
    usage="read it with `load_task` and run it with a `TaskRunner`, as docs/tasks.md shows",
)
#: The most that a file may hold, packed or unpacked. A usual one is under 100 kB.
MAX_BYTES = 128 * 2**20
_MAX_HEADER_BYTES = 2**20
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,  # Encryption, an unknown packing method, or nesting without end.
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)

Path = str | os.PathLike[str]


class OtherKindError(FileError):
    """A task's file where a skill's is wanted, or the other way round."""


def write_archive(
    path: Path, header: dict[str, Any], arrays: dict[str, Array], kind: Kind = SKILL
) -> None:
    """Write the file atomically. The same content always gives the same bytes.

    Args:
        path: Where to.
        header: Whatever JSON can hold.
        arrays: Floats, by name.
        kind: What they make up.
    """
    text = json.dumps({"format": kind.format, "version": kind.version, **header}, indent=1).encode()
    size = sum(array.nbytes for array in arrays.values())
    if len(text) > _MAX_HEADER_BYTES or size > MAX_BYTES - 2 * _MAX_HEADER_BYTES:
        raise FileError(path, f"cannot write: the {kind.name} is past the size limit of its file")
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                npy.write_array(member, np.ascontiguousarray(array, "<f8"), version=(1, 0))


def read_archive(path: Path, kind: Kind = SKILL) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the arrays. Sizes are checked before anything is unpacked."""
    if "\0" in os.fspath(path):
        raise FileError(path, "cannot read: no such file")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise FileError(path, f"not a {kind.name}: it is not a regular file")
        _check_size(path, status.st_size, kind)
        content = io.BytesIO(pathlib.Path(path).read_bytes())
    except OSError as error:
        raise FileError(path, f"cannot read: {error.strerror}") from None
    if content.read(2) != b"PK":
        raise _foreign(path, kind)
    try:
        with zipfile.ZipFile(content) as archive:
            return _unpack(path, archive, kind)
    except FileError:
        raise
    except _DAMAGE:
        raise FileError(path, f"the {kind.name} file is cut short or damaged") from None


def _unpack(
    path: Path, archive: zipfile.ZipFile, kind: Kind
) -> tuple[dict[str, Any], dict[str, Array]]:
    members = archive.infolist()
    _check_size(path, sum(member.file_size for member in members), kind)
    # Other packing methods cannot be stopped at the size that they declare.
    plain = all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members)
    header = None
    if plain and "header.json" in archive.namelist():
        with archive.open("header.json") as text:
            header = json.loads(text.read(_MAX_HEADER_BYTES))
    if not isinstance(header, dict):
        raise _foreign(path, kind)
    other = TASK if kind == SKILL else SKILL
    if header.get("format") == other.format:
        raise OtherKindError(path, f"it holds a {other.name}, not a {kind.name}: {other.usage}")
    if header.get("format") != kind.format or len(members) > kind.max_members:
        raise _foreign(path, kind)
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("no version")
    if version > kind.version:
        raise FileError(
            path,
            f"the {kind.name} has format version {version}, newer than the {kind.version} that "
            "this release reads; upgrade nskmp_ros",
        )
    arrays = [member for member in members if member.filename.endswith(".npy")]
    return header, {member.filename[:-4]: _read_array(archive, member) for member in arrays}


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    # np.load would allocate whatever shape the member claims to have.
    with archive.open(member) as file:
        npy.read_magic(file)
        shape, fortran, kind = npy.read_array_header_1_0(file)
        size = 8 * math.prod(shape)
        if kind != np.dtype("<f8") or size != member.file_size - file.tell():
            raise ValueError("not an array of floats")
        return np.frombuffer(file.read(size), kind).reshape(shape, order="F" if fortran else "C")


def _foreign(path: Path, kind: Kind) -> FileError:
    return FileError(path, f"not a {kind.name} file; `{kind.maker}` makes one")


def _check_size(path: Path, size: int, kind: Kind) -> None:
    if size > MAX_BYTES:
        limit = MAX_BYTES // 2**20
        raise FileError(
            path, f"it holds {size / 2**20:.0f} MiB; a {kind.name}'s limit is {limit} MiB"
        )
