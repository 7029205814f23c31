"""The recordings that files and folders stand for."""

from __future__ import annotations

import os
import re
import reprlib
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from nskmp_ros.errors import FileError, InputError
from nskmp_ros.logs import get_logger
from nskmp_ros.teaching.readers.arrays import ARRAY_SUFFIXES
from nskmp_ros.teaching.readers.bag import BAG_SUFFIXES, is_bag
from nskmp_ros.teaching.readers.names import listing

logger = get_logger(__name__)

PathLike = str | os.PathLike[str]

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tum", *ARRAY_SUFFIXES, *BAG_SUFFIXES)

_CONVERT = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "it is a workbook: save the sheet as CSV"),
    **dict.fromkeys((".zip", ".gz", ".bz2", ".xz"), "it is compressed: unpack it first"),
    ".active": "its recording did not end: run rosbag reindex, and rename it to .bag",
}
_NOT_RECORDINGS = re.compile(r"[.~]|__MACOSX|(readme|licen[cs]e|notes?)\b", re.IGNORECASE)


def recordings_in(paths: PathLike | Iterable[PathLike]) -> list[str]:
    """Return each recording once. Folders are searched in depth, with "2" before "10"."""
    try:
        given = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
        places = [Path(path) for path in given if os.fspath(path)]
    except TypeError:
        raise InputError(f"recordings must be paths, got {reprlib.repr(paths)}") from None
    if not places:
        raise InputError("no recordings were given")
    found: dict[str, str] = {}
    for place in places:
        try:
            inside = list(_search(place, set())) if place.is_dir() else [place]
            place.stat()
        except (OSError, ValueError) as error:
            raise FileError(place, f"cannot read: {getattr(error, 'strerror', error)}") from None
        if not inside:
            raise FileError(place, f"it holds no recordings, which end in {listing(SUFFIXES)}")
        for path in inside:
            if cause := _CONVERT.get(path.suffix.lower()):
                raise FileError(path, cause)
            if is_skill(path):
                raise FileError(path, "it is a skill, not a recording")
            found.setdefault(_identity(path), str(path))
    return list(found.values())


def _identity(path: Path) -> str:
    # `bag/*` names one bag twice or more: by its metadata and by each of its parts.
    if path.name == "metadata.yaml" or path.suffix in (".db3", ".mcap"):
        path = path.parent if (path.parent / "metadata.yaml").is_file() else path
    return os.path.realpath(path)


def _search(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if is_bag(folder):
        yield folder
    elif folder.resolve() not in seen:  # Links can lead in a circle.
        seen.add(folder.resolve())
        for path in sorted(folder.iterdir(), key=_natural):
            if _NOT_RECORDINGS.match(path.name):
                continue
            if path.is_dir():
                yield from _search(path, seen)
            elif path.suffix.lower() in _CONVERT:
                logger.warning("%s is left out: %s", path, _CONVERT[path.suffix.lower()])
            elif path.suffix.lower() in SUFFIXES and not path.is_fifo() and not is_skill(path):
                yield path


def _natural(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path.name.casefold()), path.name


def is_skill(path: Path) -> bool:
    """Tell whether a file is a saved skill, which often lies beside its recordings."""
    if not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.json" in archive.namelist()
    except Exception:  # It is no archive, or one whose reader will report the damage.
        return False
