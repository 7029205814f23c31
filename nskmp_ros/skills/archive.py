"""The skill file: a NumPy `.npz` of floats and one JSON header, read without trusting it."""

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
from typing import Any

import numpy as np
from numpy.lib import format as npy

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.files import atomic_write

FORMAT = "nskmp-skill"
#: Version 2 adds `meets` and `leader_orientations`. Version 3 adds `input_scales`,
#: `input_knees`, and the training's `turns`, `units` and `marks`.
VERSION = 3
#: The most that a skill file may hold, packed or unpacked. A usual one is under 100 kB.
MAX_BYTES = 128 * 2**20
_MAX_MEMBERS = 64
_MAX_HEADER_BYTES = 2**20
_FOREIGN = "not a skill file; `nskmp learn` makes one"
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


def write_archive(path: Path, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write the file atomically. The same skill always gives the same bytes."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}, indent=1).encode()
    size = sum(array.nbytes for array in arrays.values())
    if len(text) > _MAX_HEADER_BYTES or size > MAX_BYTES - 2 * _MAX_HEADER_BYTES:
        raise FileError(path, "cannot write: the skill is past the size limit of its file")
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                npy.write_array(member, np.ascontiguousarray(array, "<f8"), version=(1, 0))


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the arrays. Sizes are checked before anything is unpacked."""
    if "\0" in os.fspath(path):
        raise FileError(path, "cannot read: no such file")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise FileError(path, "not a skill: it is not a regular file")
        _check_size(path, status.st_size)
        content = io.BytesIO(pathlib.Path(path).read_bytes())
    except OSError as error:
        raise FileError(path, f"cannot read: {error.strerror}") from None
    if content.read(2) != b"PK":
        raise FileError(path, _FOREIGN)
    try:
        with zipfile.ZipFile(content) as archive:
            return _unpack(path, archive)
    except FileError:
        raise
    except _DAMAGE:
        raise FileError(path, "the skill file is cut short or damaged") from None


def _unpack(path: Path, archive: zipfile.ZipFile) -> tuple[dict[str, Any], dict[str, Array]]:
    members = archive.infolist()
    _check_size(path, sum(member.file_size for member in members))
    # Other packing methods cannot be stopped at the size that they declare.
    plain = all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members)
    header = None
    if plain and len(members) <= _MAX_MEMBERS and "header.json" in archive.namelist():
        with archive.open("header.json") as text:
            header = json.loads(text.read(_MAX_HEADER_BYTES))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise FileError(path, _FOREIGN)
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("no version")
    if version > VERSION:
        raise FileError(
            path,
            f"the skill has format version {version}, newer than the {VERSION} that this "
            "release reads; upgrade nskmp_ros",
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


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        limit = MAX_BYTES // 2**20
        raise FileError(path, f"it holds {size / 2**20:.0f} MiB; a skill's limit is {limit} MiB")
