"""What the readers share that leave a container to its own library."""

from __future__ import annotations

import importlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nskmp_ros.common.errors import FileError, NskmpError, SetupError
from nskmp_ros.common.text import MAX_FILE_BYTES
from nskmp_ros.recordings.limits import MAX_DEMONSTRATIONS, MAX_MEMORY, MAX_PACKED_VALUES


def library(module: str, kind: str) -> Any:
    """Import the library for a `kind` of file, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise SetupError(f"reading {kind} needs {name}: pip install {name}") from None


@contextmanager
def reading(path: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into one `FileError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They remark on old files, and read them.
            yield
    except NskmpError:
        raise
    except MemoryError:
        cause = f"opening it takes more than the limit of {MAX_MEMORY >> 20:,} MiB of memory"
        raise FileError(path, cause) from None
    except Exception:  # Damage surfaces from zlib, struct, parsers and the libraries themselves.
        raise FileError(path, f"it is damaged, or not {kind}") from None


def check_unpacked(path: str, size: int, values: int = 0) -> None:
    """Refuse a file that says that it unpacks to too many bytes or values."""
    if size > MAX_FILE_BYTES:
        raise FileError(path, f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if values > MAX_PACKED_VALUES:
        raise FileError(path, f"it has more than the limit of {MAX_PACKED_VALUES:,} values")


def open_zip(path: str, content: bytes) -> zipfile.ZipFile:
    """Return the archive in `content`, if it is within the limits."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    check_unpacked(path, sum(member.file_size for member in members))
    if len(members) > MAX_DEMONSTRATIONS:
        raise FileError(path, f"it has more than the limit of {MAX_DEMONSTRATIONS:,} arrays")
    return archive
