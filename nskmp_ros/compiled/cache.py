"""Keeping compiled kernels from one run to the next.

Numba's own cache misses a change in a function that a kernel calls, crashes on damaged machine
code, and cannot be read where it cannot be written. So it works in a scratch folder, and that
folder is kept as one ZIP file a module: checksummed, replaced in one step, and marked with a
digest of all that the code was made from.
"""

from __future__ import annotations

import fcntl
import hashlib
import importlib
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.files import atomic_write

_HERE = Path(__file__).resolve().parent
#: The files here that decide what code is made of a kernel.
_COMPILER = ("kernels.py", "pipelines.py", "linking.py", "lanes.py", "lane_code.py")


@contextmanager
def cached_code(
    module: str, sources: Mapping[str, str], before_compiling: Callable[[bool], None]
) -> Iterator[None]:
    """Let Numba find the cached kernels of `module` within the block, and keep what it compiles.

    Args:
        module: The name of the module whose kernels are loaded.
        sources: What the code is made from: the paths of files, and any other text.
        before_compiling: Called if they are not cached, before this process compiles them or waits
            for another that does. Its argument says whether they can be kept.
    """
    from nskmp_ros.compiled.loading import only_loading  # It imports Numba.

    config: Any = importlib.import_module("numba").config
    name = f"{module}.{_digest(str(_HERE), sys.prefix)[:8]}.zip"
    digest = _fingerprint(sources)
    with tempfile.TemporaryDirectory(prefix="nskmp-") as scratch:
        theirs = config.CACHE_DIR
        config.CACHE_DIR = scratch
        try:
            if _restore(name, digest, scratch):
                with only_loading():
                    yield
                return
            with _writable_folder(module, lambda: before_compiling(True)) as folder:
                # Another process may have compiled them while this one waited for the folder.
                if _restore(name, digest, scratch):
                    yield
                    return
                before_compiling(folder is not None)
                yield
                if folder is not None:
                    _store(folder / name, digest, Path(scratch))
        finally:
            config.CACHE_DIR = theirs


def folders() -> list[Path]:
    """Return the places of the cache. All are read, and the first that allows it is written."""
    if chosen := os.environ.get("NSKMP_CACHE"):
        return [Path(chosen), _temporary()]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home, "nskmp_ros"), _temporary()]


def _temporary() -> Path:
    return Path(tempfile.gettempdir(), f"nskmp_ros-{os.getuid()}")


def make_folder(folder: Path) -> bool:
    """Make one of the `folders` if need be, and return whether it may be used."""
    folder.mkdir(0o700 if folder == _temporary() else 0o777, parents=True, exist_ok=True)
    return is_trusted(folder)


def is_trusted(folder: Path) -> bool:
    """Return whether a folder is the user's. Anyone could have made the temporary one."""
    return folder != _temporary() or folder.lstat().st_uid == os.getuid()


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _fingerprint(sources: Mapping[str, str]) -> bytes:
    """Return a digest of all that machine code depends on: versions, processor and sources."""
    parts = [*_platform(), os.environ.get("NUMBA_ENABLE_AVX", "")]
    parts += map(repr, sorted(sources.items()))
    for file in sorted(map(Path, filter(os.path.isfile, sources.values()))):
        # Numba itself compiles again when a file's time has changed.
        parts += [_text(file), str(file.stat().st_mtime)]
    parts += [_text(_HERE / name) for name in _COMPILER]
    return _digest(*parts).encode()


@cache
def _platform() -> tuple[str, ...]:
    """Return the versions that compile, and the processor that they compile for."""
    import numba
    from llvmlite import binding

    parts = [sys.version, np.__version__, numba.__version__, binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell the features of every processor.
        parts.append(binding.get_host_cpu_features().flatten())
    return tuple(parts)


@cache
def _text(file: Path) -> str:
    return file.read_text("utf-8")


def _restore(name: str, digest: bytes, scratch: str) -> bool:
    """Unpack the first sound archive that has this `digest` into `scratch`, if there is one."""
    for folder in folders():
        # A damaged archive can raise nearly anything, and then counts as absent.
        with suppress(Exception), zipfile.ZipFile(folder / name) as archive:
            listed = _digest(*archive.namelist()).encode()
            if is_trusted(folder) and archive.comment == digest + listed and not archive.testzip():
                archive.extractall(scratch)
                return True
    return False


def _store(path: Path, digest: bytes, scratch: Path) -> None:
    # A full disk costs the next start its time, and nothing else.
    with suppress(FileError), atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for part in sorted(scratch.rglob("*.nb?")):
            archive.write(part, part.relative_to(scratch))
        archive.comment = digest + _digest(*archive.namelist()).encode()


@contextmanager
def _writable_folder(module: str, before_waiting: Callable[[], None]) -> Iterator[Path | None]:
    """Yield the first folder that can be written, once no other process is compiling `module`."""
    for folder in folders():
        try:
            if not make_folder(folder):
                continue
            lock = (folder / f"{module}.lock").open("w")
        except OSError:
            continue
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                before_waiting()
                fcntl.flock(lock, fcntl.LOCK_EX)
            except OSError:
                pass  # A file system without locks: each process compiles for itself.
            yield folder
        return
    yield None
