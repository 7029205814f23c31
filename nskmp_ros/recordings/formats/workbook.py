"""Excel's workbooks. Each sheet is read as the text that it would be saved as."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.text import read_bytes
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats import text_files
from nskmp_ros.recordings.formats.bounded import within_limits
from nskmp_ros.recordings.formats.libraries import check_unpacked, library, open_zip
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.cells import is_number
from nskmp_ros.recordings.tables.table import check_size


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield a recording for each visible sheet that has rows of numbers."""
    openpyxl = library("openpyxl", "workbooks")
    content = read_bytes(path)
    texts = within_limits(path, "a workbook", lambda: _sheets(path, content, openpyxl))
    if not texts:
        raise FileError(path, "no sheet has rows of numbers")
    for title, text in texts.items():
        label = title if len(texts) > 1 else ""
        try:
            recordings = text_files.in_text(path, text, options)
            yield from (each._replace(label=label) for each in recordings)
        except FileError as error:
            place = f"sheet {title}, {error.place}".rstrip(", ")
            raise FileError(path, error.cause, place) from None


def _sheets(path: str, content: bytes, openpyxl: Any) -> dict[str, str]:
    """Return the text of each visible sheet that has rows of numbers, by its title."""
    _check_tags(path, open_zip(path, content))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    shown = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    return {sheet.title: text for sheet in shown if (text := _text(path, sheet))}


def _check_tags(path: str, archive: zipfile.ZipFile) -> None:
    """Refuse too many cells by counting their tags, which is far quicker than parsing them."""
    tags = 0
    for xml in map(archive.read, archive.infolist()):
        tags += xml.count(b"<")
        check_unpacked(path, 0, tags // 2)  # A value opens and closes a tag.
        check_size(path, xml.count(b"<row"), 1)
        for row in xml.split(b"<row")[1:]:
            check_size(path, 1, sum(map(row.count, (b"<c ", b"<c>", b"<c/"))))


def _text(path: str, sheet: Any) -> str:
    """Return a sheet with tabs between its cells, or "" if it has no table of numbers."""
    sheet.reset_dimensions()  # What the file claims may be wrong.
    lines: list[list[str]] = []
    width = 0
    numeric_rows = 0
    for row in sheet.iter_rows(values_only=True):
        width = max(width, len(row))
        check_size(path, len(lines) + 1, width)
        lines.append(["" if cell is None else " ".join(str(cell)[:200].split()) for cell in row])
        if numeric_rows < 2 and sum(map(is_number, lines[-1])) > 1:
            numeric_rows += 1
    padded = ("\t".join(cells + [""] * (width - len(cells))) for cells in lines)
    return "\n".join(padded) if numeric_rows > 1 else ""
