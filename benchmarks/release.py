"""The released code, taken from the Git history and imported beside the present code."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from types import ModuleType

RELEASE = "9853398"
_PACKAGE = "nskmp_ros"


@contextmanager
def released(*names: str) -> Iterator[list[ModuleType] | None]:
    """Yield the release's modules of these full names, or None where the history is absent.

    They are apart from the present modules, so give them only objects of their own classes.
    """
    with TemporaryDirectory() as folder:
        yield _import_from(folder, names) if _unpack(RELEASE, folder) else None


def kept_copy(commit: str) -> Path | None:
    """Return a folder that holds the package at a `commit`, or None where the history is absent.

    It is for code with kernels, which must run in a process of its own. The folder is the same in
    every run, so that the kernels that are cached in it are compiled only once.

    Raises:
        PermissionError: If another user has made the folder.
    """
    folder = Path(gettempdir(), f"{_PACKAGE}-{os.getuid()}-{commit}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(f"{folder} is another user's, and what it holds would be run")
    return folder if _unpack(commit, str(folder)) else None


def _unpack(commit: str, folder: str) -> bool:
    command = ["git", "archive", commit, _PACKAGE]
    root = Path(__file__).resolve().parents[1]
    try:
        archive = subprocess.run(command, cwd=root, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return True


def _import_from(folder: str, names: tuple[str, ...]) -> list[ModuleType]:
    present = _take_modules()
    sys.path.insert(0, folder)
    try:
        return [importlib.import_module(name) for name in names]
    finally:
        sys.path.remove(folder)
        _take_modules()
        sys.modules.update(present)


def _take_modules() -> dict[str, ModuleType]:
    """Remove the package's modules from Python's list of imported ones, and return them."""
    names = [name for name in sys.modules if name.partition(".")[0] == _PACKAGE]
    return {name: sys.modules.pop(name) for name in names}
