"""Finding the ROS packages and the meshes that a robot's description names."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from xml.etree import ElementTree

from nskmp_ros.common.errors import InputError

#: A tree of sources is searched down to this depth...
_DEPTH = 5
#: ...and through this many folders at most.
_MOST_FOLDERS = 20_000
_HINT = "source its workspace, or name a folder that holds it with --package-path or package_paths"


class Packages:
    """Looks in the `given` folders, then round the file `near`, then in sourced workspaces."""

    def __init__(self, given: Sequence[str | os.PathLike[str]], near: Path | None) -> None:
        self._given = [Path(folder).expanduser().absolute() for folder in given]
        for folder in self._given:
            if not folder.is_dir():
                raise InputError(f"the package path {folder} is no folder")
        # A workspace that was built with symbolic links has the file in two places.
        places = [] if near is None else [Path(os.path.abspath(near)), near.resolve()]
        self._above = list(dict.fromkeys(chain(*(place.parents for place in places))))

    def folder(self, package: str) -> str:
        """Return where a package is, as xacro's `$(find package)` does."""
        if (found := next(self._candidates(package), None)) is None:
            raise InputError(f"the package {package} is not found: {_HINT}")
        return str(found)

    def file(self, name: str) -> Path:
        """Return the file that a mesh's `filename` means."""
        scheme, _, rest = name.rpartition("://")
        package, _, inside = rest.partition("/")
        folders = [*self._given, *self._above, Path.cwd()]
        places: Iterator[Path]
        if in_package := scheme not in ("", "file"):
            # A package is often copied under another name, and without its manifest.
            places = (folder / inside for folder in chain(self._candidates(package), folders))
        else:
            places = (folder / rest for folder in folders)
        if found := next(filter(os.path.isfile, places), None):
            return found
        where = f" in {self.folder(package)}" if in_package else ""
        raise InputError(f"the mesh {name} is not found{where}")

    def _candidates(self, package: str) -> Iterator[Path]:
        """Yield the folders that may be a package, the most trusted first."""
        if package in self._given_packages:
            yield self._given_packages[package]
        shares = [prefix / "share" for prefix in (*_listed("AMENT_PREFIX_PATH"), Path(sys.prefix))]
        sources = _listed("ROS_PACKAGE_PATH")
        for folder in (*self._given, *self._above, *shares, *sources):
            if package in (_name_of(folder), folder.name):
                yield folder
            yield from filter(os.path.isdir, (folder / package, folder / "share" / package))
        # Makers ship several packages side by side, in one repository or one workspace's src.
        trees = [f for f in self._above if f.name == "src" or os.path.exists(f / ".git")]
        yield from filter(None, (_packages_in(tree).get(package) for tree in (*trees, *sources)))

    @cached_property
    def _given_packages(self) -> dict[str, Path]:
        return dict(chain(*(_packages_in(folder).items() for folder in reversed(self._given))))


def _listed(variable: str) -> list[Path]:
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _name_of(folder: Path) -> str:
    """Return the name in a folder's manifest, or "" if it has none."""
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip()
    except (OSError, ElementTree.ParseError, LookupError, ValueError):
        return ""


def _packages_in(tree: Path) -> dict[str, Path]:
    """Return the folder of each package below `tree`, by the name in its manifest."""
    found: dict[str, Path] = {}
    for place, folders, files in islice(os.walk(tree), _MOST_FOLDERS):
        name = _name_of(Path(place)) if "package.xml" in files else ""
        if name:
            found.setdefault(name, Path(place))
        is_deep = len(Path(place).parts) - len(tree.parts) >= _DEPTH
        if name or is_deep:
            folders.clear()  # So `os.walk` goes no further.
        else:
            folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
    return found
