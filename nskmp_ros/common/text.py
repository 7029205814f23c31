"""A user's text file, whatever its encoding."""

from __future__ import annotations

import codecs
import os
import stat

from nskmp_ros.common.errors import FileError

#: Bytes in a table or an array file. A bag is read a message at a time, and may be any size.
MAX_FILE_BYTES = 256 * 2**20
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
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
    """Return a file's text with no byte-order mark, and with "\\n" for every line ending."""
    return decode(path, read_bytes(path, limit), encoding)


def decode(path: str | os.PathLike[str], content: bytes, encoding: str | None = None) -> str:
    """Decode UTF-8, -16 or -32, and otherwise the code page `encoding` or Windows-1252."""
    known = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = known or _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in content[:4]))
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            cause = f"it is damaged, or not {known} text"
            raise FileError(path, cause, f"byte {error.start + 1}") from None
        text = _from_code_page(path, content, encoding)
    # Crashed loggers pad with zeros, DOS ends on Ctrl-Z, and joined files have marks inside.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise FileError(path, "it is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _from_code_page(path: str | os.PathLike[str], content: bytes, encoding: str | None) -> str:
    """All code pages agree on ASCII, so the wrong one can garble a name but no number."""
    if not encoding:
        text = content.decode("utf-8", errors="replace")
        strays = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * strays:
            return text  # It is UTF-8 with a few stray bytes.
    try:
        return content.decode(encoding or "cp1252", errors="replace")
    except (LookupError, ValueError):
        raise FileError(path, f"there is no code page called {encoding!r}") from None
