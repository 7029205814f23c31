"""A robot's description as its maker ships it: a URDF, a xacro file, or the text of either."""

from __future__ import annotations

import io
import os
import re
import reprlib
import threading
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from pathlib import Path
from unittest.mock import patch
from xml.etree import ElementTree

from nskmp_ros.common.errors import FileError, InputError, SetupError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.robot.description.packages import Packages

logger = get_logger(__name__)

#: The most in a description, before its macros are expanded and after.
MAX_BYTES = 10_000_000
#: The colour that stands in for a texture.
_GREY = "0.3 0.3 0.3 1"
#: A file, or the XML that it would hold.
Source = str | os.PathLike[str]
#: xacro keeps the state of its work in globals.
_xacro_lock = threading.Lock()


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
        xml = text if is_text else self._read()
        self.root = self._parse(xml)
        self.arguments: set[str] = set()
        if _has_macros(self.root):
            self.root = self._parse(self._expand(xml, xacro_args))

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
            root = ElementTree.fromstring(xml.lstrip())
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise FileError(self.path, f"not {a_kind}: {error}") from None
        if root.tag != "robot":
            raise FileError(self.path, f"not {a_kind}: it begins with <{root.tag}>, not <robot>")
        return root

    def _expand(self, xml: str | bytes, arguments: Mapping[str, object]) -> str:
        """Return the XML with its macros expanded, and note which `arguments` it has."""
        try:
            import xacro
            from xacro import substitution_args
        except ImportError:
            raise SetupError(f"{self.path} needs xacro: pip install xacro") from None
        values = {
            k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in arguments.items()
        }
        # xacro has no public hook for `$(find)`, and asks only the index of a built and sourced
        # workspace. Its own `process_file` so fails on a maker's repository as it was downloaded.
        finding = patch.object(substitution_args, "_eval_find", self._packages.folder)
        with _xacro_lock, finding, redirect_stderr(io.StringIO()) as said:
            file = str(self.path.absolute())
            try:
                xacro.init_stacks(file)
                xacro.all_includes.clear()
                document = xacro.parse(xml if isinstance(xml, str) else io.BytesIO(xml.lstrip()))
                xacro.process_doc(document, mappings=values)
            except Exception as error:  # It evaluates expressions, which can raise anything.
                raise FileError(self.path, _explained(error, said.getvalue())) from None
            texts = [Path(each).read_text("utf-8", "replace") for each in xacro.all_includes]
        texts.append(ElementTree.tostring(self.root, encoding="unicode"))
        named = re.findall(
            r"""(?:\$\(arg\s+|arg\(['"]|:arg\s[^>]*?name=['"])([\w.-]+)""", "".join(texts)
        )
        self.arguments = set(named)
        return str(document.toxml())


def check_arguments(given: Mapping[str, object], descriptions: Sequence[Description]) -> None:
    """Refuse a xacro argument that no description has, since xacro ignores a misspelt one."""
    known = sorted(set().union(*(each.arguments for each in descriptions)))
    for name in given:
        if name not in known:
            cause = f"its arguments are {', '.join(known[:60])}" if known else "it has none"
            raise FileError(
                descriptions[0].path, f"no xacro argument is named {reprlib.repr(name)}: {cause}"
            )


def _has_macros(root: ElementTree.Element) -> bool:
    return any("xacro" in element.tag for element in root.iter())


def _explained(error: Exception, said: str) -> str:
    """Put what xacro raised, and what it `said` on standard error, in one line."""
    cause = " ".join(f"{error} {said}".split())[:500]
    if missing := re.search(r"Undefined substitution argument (\S+)", cause):
        return f"it needs a xacro argument: give {missing[1]}:=VALUE with --xacro-arg or xacro_args"
    return f"xacro cannot expand it: {re.sub(r'<class [^>]+>:? ?', '', cause)}"
