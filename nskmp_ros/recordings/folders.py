"""The recordings that files and folders stand for."""

from __future__ import annotations

import os
import re
import reprlib
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.recordings.bags.bag import is_bag
from nskmp_ros.recordings.formats.parquet import INFO
from nskmp_ros.recordings.readers import SUFFIXES, UNREAD, USUAL_SUFFIXES

logger = get_logger(__name__)

PathLike = str | os.PathLike[str]

#: The ranks of a folder's files. Only those of the lowest rank that it has are read.
_USUAL = 0
_CONTAINER = 1
_JSON = 2
#: How the names of hidden files, lock files and notes begin.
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
            inside = _preferred(list(_search(place, set()))) if place.is_dir() else [place]
            place.stat()
        except (OSError, ValueError) as error:
            raise FileError(place, f"cannot read: {getattr(error, 'strerror', error)}") from None
        if not inside:
            raise FileError(place, f"it holds no recordings, which end in {listing(SUFFIXES)}")
        for path in inside:
            if cause := UNREAD.get(path.suffix.lower()):
                raise FileError(path, cause)
            if is_skill(path):
                raise FileError(path, "it is a skill, not a recording")
            found.setdefault(_identity(path), str(path))
    return list(found.values())


def _preferred(paths: list[Path]) -> list[Path]:
    """Return the tables, arrays and bags; without any, the containers; and JSON last of all."""

    def rank(path: Path) -> int:
        suffix = path.suffix.lower()
        if suffix in USUAL_SUFFIXES or path.is_dir():
            return _USUAL
        return _JSON if "json" in suffix else _CONTAINER

    best = min(map(rank, paths), default=_USUAL)
    for path in paths:
        if best == _USUAL and rank(path) == _CONTAINER:
            logger.warning("%s is left out, beside other recordings: name it to read it", path)
    return [path for path in paths if rank(path) == best]


def _identity(path: Path) -> str:
    # `bag/*` names one bag twice or more: by its metadata and by each of its parts.
    if path.name == "metadata.yaml" or path.suffix in (".db3", ".mcap"):
        path = path.parent if (path.parent / "metadata.yaml").is_file() else path
    return os.path.realpath(path)


def _search(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield the recordings in a folder and below it, and add the folders to `seen`."""
    if is_bag(folder):
        yield folder
    elif (folder / INFO).is_file() and (folder / "data").is_dir():
        yield from _search(folder / "data", seen)
    elif folder.resolve() not in seen:  # Links can lead in a circle.
        seen.add(folder.resolve())
        for path in sorted(folder.iterdir(), key=_natural):
            if _NOT_RECORDINGS.match(path.name):
                continue
            if path.is_dir():
                yield from _search(path, seen)
            elif path.suffix.lower() in UNREAD:
                logger.warning("%s is left out: %s", path, UNREAD[path.suffix.lower()])
            elif path.suffix.lower() in SUFFIXES and not path.is_fifo() and not is_skill(path):
                yield path


def _natural(path: Path) -> tuple[str, str]:
    """Return a key that sorts "take 2" before "take 10"."""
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
