"""A table of numbers, from a text or an array, before its columns mean anything."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.text import read_text
from nskmp_ros.recordings.limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.cells import Notation
from nskmp_ros.recordings.tables.layout import Layout, find_layout, split

#: Cells are turned into numbers in batches, so that not all of their texts are in memory at once.
_CELLS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns. A fault is kept, and raised only if its column turns out to matter.

    Attributes:
        path: The file.
        titles: One for each column, or none if the file has no header.
        values: Shape (rows, columns), with NaN for a cell that is not a number.
        lines: Where each row is in the file, from 1, shape (rows,).
        rows: Gives the cells as they were written, row by row.
        row_word: What messages call a row.
        units: For each column, the unit from a row of units, or "".
        faults: For a column, its first cell that is neither a number nor missing.
        ragged: The first row that has too many or too few cells.
        preamble: The cells of the lines above the first row.
        notation: How the numbers are written.
        rate: The samples a second, if the file states them.
        has_bodies: Whether its columns are markers or bodies, of which one is to be chosen.
    """

    path: str
    titles: list[str]
    values: Array
    lines: NDArray[np.int64]
    rows: Callable[[], Iterator[list[str]]]
    row_word: str = "line"
    units: list[str] = field(default_factory=list)
    faults: dict[int, FileError] = field(default_factory=dict)
    ragged: FileError | None = None
    preamble: list[list[str]] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    rate: float | None = None
    has_bodies: bool = False

    def only(self, kept: NDArray[np.bool_]) -> Table:
        """Return the table with some of its rows."""
        values = self.values[kept]
        lines = self.lines[kept]
        return replace(self, values=values, lines=lines, rows=lambda: compress(self.rows(), kept))

    def texts(self, column: int) -> list[str]:
        """Return one column's cells as they were written."""
        return [row[column].strip() if column < len(row) else "" for row in self.rows()]

    def place(self, row: int, column: int) -> str:
        """Say where a cell is, for a message."""
        return _place(self.row_word, self.lines[row], self.titles, column)

    def complete(self, column: int) -> Array:
        """Return a column that must have a finite number in every row."""
        if column in self.faults:
            raise self.faults[column]
        if (absent := np.flatnonzero(~np.isfinite(self.values[:, column]))).size:
            raise FileError(self.path, "a number is missing", self.place(absent[0], column))
        return self.values[:, column]


class _Fault(NamedTuple):
    """A cell that is no number: its `row` in the batch, and the `cause` for a message."""

    row: int
    cause: str


def check_size(path: str, rows: int, columns: int) -> None:
    """Refuse a table that is past a limit, before anything is allocated for it."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise FileError(path, f"it has more than the limit of {limit:,} {what}")


def read_table(path: str, options: Options) -> Table:
    """Read a text file as a table."""
    return table_in(path, read_text(path, options.encoding), options)


def table_in(path: str, text: str, options: Options) -> Table:
    """Return the table in a text."""
    return _table(path, find_layout(path, text), options)


def table_under(
    path: str, titles: list[str], rows: dict[int, list[str]], options: Options
) -> Table:
    """Return the table of an export whose header its own reader has read.

    Args:
        path: The file, for messages.
        titles: One for each column.
        rows: The cells of each row, by the index of its line.
        options: What the user has said of it.
    """
    if not (rows := {line: cells for line, cells in rows.items() if "".join(cells).strip()}):
        raise FileError(path, "it has no rows of numbers")
    # A row ends early where its last markers were not seen.
    texts = ["\t".join(cells + [""] * (len(titles) - len(cells))) for cells in rows.values()]
    lines = [line + 1 for line in rows]
    return _table(path, Layout("\t", [], titles, [], texts, lines, len(titles)), options)


def _table(path: str, layout: Layout, options: Options) -> Table:
    count = len(layout.rows)
    width = layout.width
    check_size(path, count, width)

    def rows() -> Iterator[list[str]]:
        return (split(line, layout.separator) for line in layout.rows)

    spread = layout.rows[:: max(1, count * width // 5000) | 1]
    notation = Notation.of(cell for line in spread for cell in split(line, layout.separator))
    if options.decimal:
        notation = Notation(options.decimal, declared=True)
    values = np.empty((count, width), order="F")
    faults: dict[int, FileError] = {}
    ragged = None
    remaining = rows()
    step = max(1, _CELLS_AT_ONCE // width)
    for start in range(0, count, step):
        chunk = []
        for row, cells in enumerate(islice(remaining, step), start):
            if len(cells) != width:
                ragged = ragged or _ragged(path, layout, row, cells)
                cells = (cells + [""] * width)[:width]
            chunk.append(cells)
        for column, texts in enumerate(zip(*chunk)):
            values[start : start + step, column], fault = _numbers(texts, notation)
            if fault and column not in faults:
                place = _place("line", layout.lines[start + fault.row], layout.titles, column)
                faults[column] = FileError(path, fault.cause, place)
    return Table(
        path,
        layout.titles,
        values,
        np.array(layout.lines),
        rows,
        units=layout.units,
        faults=faults,
        ragged=ragged,
        preamble=[[c.strip() for c in split(line, layout.separator)] for line in layout.preamble],
        notation=notation,
    )


def _place(row_word: str, line: int, titles: list[str], column: int) -> str:
    """Say where a cell is.

    Args:
        row_word: What messages call a row.
        line: The row's number in the file, from 1.
        titles: One for each column, or none.
        column: The cell's index in the row.
    """
    title = titles[column][:100] if titles else ""
    return f"{row_word} {line}, column {title or column + 1}"


def _numbers(cells: tuple[str, ...], notation: Notation) -> tuple[Array, _Fault | None]:
    """Return the cells' numbers, and the first cell that is neither a number nor missing."""
    joined = "\n".join(cells)
    # Python would read "1_0" as ten.
    if "_" not in joined and all(mark in notation.marks for mark in ".," if mark in joined):
        with suppress(ValueError):
            return np.array([float(c or "nan") for c in joined.replace(",", ".").split("\n")]), None
    known = {}
    fault = None
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = notation.value(cell)
        except ValueError as error:
            known[cell] = np.nan
            fault = fault or _Fault(cells.index(cell), str(error))
    return np.array([known[cell] for cell in cells]), fault


def _ragged(path: str, layout: Layout, row: int, cells: list[str]) -> FileError | None:
    """Return the fault of a row of another width, or None if only empty cells differ.

    Args:
        path: The file, for messages.
        layout: The table.
        row: The row's index in it.
        cells: The row.
    """
    needed = len(layout.titles) or len(split(layout.rows[0], layout.separator))
    while needed > len(cells) and layout.titles and not layout.titles[needed - 1]:
        needed -= 1
    if len(cells) >= needed and not "".join(cells[layout.width :]).strip():
        return None
    cause = f"the table has {layout.width} columns, and this row has {len(cells)}"
    if len(cells) > layout.width and layout.separator == ",":
        cause += "; with decimal commas, separate the cells by semicolons"
    return FileError(path, cause, f"line {layout.lines[row]}")
