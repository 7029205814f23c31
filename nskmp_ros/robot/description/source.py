"""A robot's description as its maker ships it: a URDF, a xacro file, or the text of either."""

from __future__ import annotations

import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.robot.description.macros import MAX_BYTES, expand
from nskmp_ros.robot.description.packages import Packages

logger = get_logger(__name__)

#: The colour that stands in for a texture.
_GREY = "0.3 0.3 0.3 1"
#: A file, or the XML that it would hold.
Source = str | os.PathLike[str]


class Description:
    """The XML of a URDF or an SRDF, with its macros expanded.

    Args:
        source: A file, or its text.
        xacro_args: The value of each xacro argument.
        package_paths: Folders in which to look for packages first.
        kind: "URDF" or "SRDF", for messages.

    Attributes:
        path: Its file, or what messages call it if it was given as text.
        root: Its `<robot>`.
        arguments: The names of the xacro arguments that it has.
    """

    def __init__(
        self,
        source: Source,
        xacro_args: Mapping[str, object],
        package_paths: Sequence[Source],
        kind: str = "URDF",
    ) -> None:
        text = source.lstrip("\ufeff \t\r\n") if isinstance(source, str) else ""
        is_text = text.startswith("<")
        self._kind = kind
        name = "robot_description_semantic" if kind == "SRDF" else "robot_description"
        self.path = Path(name) if is_text else Path(source).expanduser()
        self._packages = Packages(package_paths, None if is_text else self.path)
        self.root = self._parse(text if is_text else self._read())
        self.arguments: set[str] = set()
        if any(element.tag.startswith("xacro:") for element in self.root.iter()):
            folders = [os.fspath(folder) for folder in package_paths]
            xml, self.arguments = expand(self.text(), self.path, xacro_args, folders, not is_text)
            self.root = self._parse(xml)

    def text(self) -> str:
        """Return the XML as it now stands."""
        try:
            return ElementTree.tostring(self.root, encoding="unicode")
        except RecursionError:
            raise FileError(self.path, "its elements are nested too deeply") from None

    def locate_meshes(self) -> None:
        """Give each mesh its absolute path. A `<visual>` whose mesh is not found is dropped."""
        for material in self.root.iter("material"):
            if material.find("texture") is not None:  # Nothing that reads this shows one.
                material[:] = material.findall("color") or [
                    ElementTree.Element("color", rgba=_GREY)
                ]
        for link in self.root.findall("link"):
            if link.find("visual") is not None and link.find("collision") is None:
                warning = "%s: link %s has no <collision> shape and is not kept clear"
                logger.warning(warning, self.path, link.get("name"))
            for shape in list(link):
                for mesh in shape.findall("geometry/mesh[@filename]"):
                    try:
                        mesh.set("filename", str(self._packages.file(mesh.get("filename", ""))))
                    except InputError as error:
                        if shape.tag == "collision":
                            raise FileError(
                                self.path, str(error), f"link {link.get('name')}"
                            ) from None
                        link.remove(shape)
                        break

    def _read(self) -> bytes:
        try:
            if self.path.exists() and not self.path.is_file():
                raise FileError(self.path, "cannot read: it is not a regular file")
            with self.path.open("rb") as file:
                return file.read(MAX_BYTES + 1)
        except OSError as error:
            raise FileError(self.path, f"cannot read: {error.strerror}") from None

    def _parse(self, xml: str | bytes) -> ElementTree.Element:
        a_kind = f"{'an' if self._kind == 'SRDF' else 'a'} {self._kind}"
        if len(xml) > MAX_BYTES:
            raise FileError(self.path, f"{a_kind} may have at most {MAX_BYTES:,} bytes")
        try:
            root = _tree(xml.lstrip())
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise FileError(self.path, f"not {a_kind}: {error}") from None
        if root.tag != "robot":
            raise FileError(self.path, f"not {a_kind}: it begins with <{root.tag}>, not <robot>")
        return root


def check_arguments(given: Mapping[str, object], descriptions: Sequence[Description]) -> None:
    """Refuse a xacro argument that no description has, since xacro ignores a misspelt one."""
    known = sorted(set().union(*(each.arguments for each in descriptions)))
    for name in given:
        if name not in known:
            cause = f"its arguments are {', '.join(known[:60])}" if known else "it has none"
            raise FileError(
                descriptions[0].path, f"no xacro argument is named {reprlib.repr(name)}: {cause}"
            )


def _tree(xml: str | bytes) -> ElementTree.Element:
    """Parse XML as ROS does, to which a prefix such as Gazebo's `sensor:` is only part of a name.

    Each prefix is then declared, for the sake of stricter readers.
    """
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(xml, True)
    root = builder.close()
    names = {name for element in root.iter() for name in (element.tag, *element.attrib)}
    prefixes = {name.partition(":")[0] for name in names if ":" in name}
    for prefix in sorted(prefixes - {"", "xml", "xmlns"}):
        root.attrib.setdefault(f"xmlns:{prefix}", f"urn:{prefix}")
    return root
