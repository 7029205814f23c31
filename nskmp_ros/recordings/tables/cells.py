"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_MISSING = {
    "",
    "-",
    "--",
    "?",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "-nan",
    "-nan(ind)",
    "null",
    "none",
}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
#: "1,234" and "1.234" are each either a little over one or over a thousand.
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, under either decimal mark."""
    cell = _tidy(cell)
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return cell.strip().casefold() in _MISSING


@dataclass(frozen=True)
class Notation:
    """The decimal marks of one table. If `declared`, the other mark separates thousands."""

    marks: str = "."
    declared: bool = False

    @classmethod
    def of(cls, cells: Iterable[str]) -> Notation:
        """Find the marks from those cells that can be read in only one way."""
        marks: set[str] = set()
        for cell in map(_tidy, cells):
            if _NUMBER.fullmatch(cell) and not _TWO_WAYS.fullmatch(cell):
                marks.update(mark for mark in ".," if mark in cell)
        return cls("".join(sorted(marks)) or ".")

    def plain(self, cell: str) -> str:
        """Respell a number as Python writes it. Raises ValueError with the cause."""
        text = _tidy(cell)
        if (match := _TWO_WAYS.fullmatch(text)) and match[1] not in self.marks:
            whole = text.replace(match[1], "")
            if self.declared:
                return whole
            raise ValueError(
                f"{text} may be {text.replace(',', '.')} or {whole}: "
                "give the decimal mark with --decimal"
            )
        if _NUMBER.fullmatch(text):
            return text.replace(",", ".")
        if match := _GROUPED.fullmatch(text):
            return text.replace(match[1], "").replace(",", ".")
        raise ValueError(f"{reprlib.repr(text)} is not a number")

    def value(self, cell: str) -> float:
        """Return a cell's number, or NaN if it is missing. Raises ValueError with the cause."""
        return math.nan if is_missing(cell) else float(self.plain(cell))
