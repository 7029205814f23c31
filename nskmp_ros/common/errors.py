"""What the package raises. A failure to plan is a status, never an exception."""

from __future__ import annotations

import os


def printable(text: object) -> str:
    """Return `text` on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


class NskmpError(Exception):
    """The base of every error that the package raises on purpose."""


class InputError(NskmpError, ValueError):
    """A value that cannot be used. The message names it and says why."""


class LimitError(InputError):
    """An input past one of the stated size limits."""


class FileError(InputError):
    """A file that cannot be read or written, and the place in it, such as "line 7"."""

    def __init__(self, path: str | os.PathLike[str], cause: str, place: str = "") -> None:
        super().__init__(path, cause, place)
        self.path = os.fspath(path)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return printable(": ".join(filter(None, (self.path, self.place, self.cause))))


class SetupError(NskmpError):
    """Something that the machine lacks. The message says how to get it."""
