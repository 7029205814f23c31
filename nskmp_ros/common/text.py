"""A user's text file, whatever its encoding."""

from __future__ import annotations

import codecs
import math
import os
import stat
from typing import Any

from nskmp_ros.common.errors import FileError, SetupError

#: Bytes in a table or an array file. A bag is read a message at a time, and may be any size.
MAX_FILE_BYTES = 256 * 2**20
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
#: How charset_normalizer is to judge a text. Its defaults are for prose, and misread 145 of 5,220
#: trial tables. These misread 5, each with two or three rows under a Chinese or Japanese header.
_FOR_TABLES: dict[str, Any] = {
    # Only the top of a table has words.
    "steps": 1,
    "chunk_size": 2048,
    # Rows of digits and signs count as noise, of which the default allows 0.2.
    "threshold": 1.0,
    # A comment that names an encoding stays as it is when an editor saves in another.
    "preemptive_behaviour": False,
}


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> bytes:
    """Return the content of a file or a pipe of at most `limit` bytes."""
    too_large = FileError(path, f"it is larger than the limit of {limit / 2**20:g} MiB")
    try:
        status = os.stat(path)
        if status.st_size > limit:
            raise too_large
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise FileError(path, "it is a device, not a file")
        with open(path, "rb") as file:
            content = file.read(limit + 1 if stat.S_ISFIFO(status.st_mode) else -1)
    except OSError as error:
        raise FileError(path, f"cannot read: {error.strerror or error}") from None
    if len(content) > limit:
        raise too_large
    return content


def read_text(
    path: str | os.PathLike[str], encoding: str | None = None, limit: int = MAX_FILE_BYTES
) -> str:
    """Return a file's text with no byte-order mark, and with "\\n" for every line ending.

    All code pages agree on ASCII, so the wrong one can garble a name but no number.

    Args:
        path: A file or a pipe.
        encoding: The code page of a text that is not Unicode, if it is not Windows-1252.
        limit: The most bytes that it may have.
    """
    try:
        from charset_normalizer import from_bytes  # Only a command that reads text waits for it.
    except ImportError:
        raise SetupError("reading text needs a library: pip install charset-normalizer") from None
    content = _unpadded(read_bytes(path, limit)).removeprefix(codecs.BOM_UTF8)
    candidates = [*_UNICODE, encoding or "cp1252"]
    matches = from_bytes(content, cp_isolation=candidates, **_FOR_TABLES)
    fitting = [match.encoding for match in matches]
    # The best is first, but UTF-8 never fits by chance: "−0.2" is not Windows-1252's "âˆ’0.2".
    chosen = "utf_8" if "utf_8" in fitting else next(iter(fitting), encoding or "utf_8")
    try:
        text = content.decode(chosen, errors="replace")
    except (LookupError, ValueError):
        raise FileError(path, f"there is no code page called {encoding!r}") from None
    # DOS ends a file on Ctrl-Z, and joined files have byte-order marks inside.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise FileError(path, "it is damaged, or not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unpadded(content: bytes) -> bytes:
    """Drop the zeros that a crashed logger leaves at the end, in whole characters of UTF-32."""
    length = len(content.rstrip(b"\0"))
    return content[: 4 * math.ceil(length / 4)]
