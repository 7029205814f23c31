"""Finding the table in a text: its separator, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from statistics import median_low
from typing import NamedTuple

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import is_familiar, unit_named
from nskmp_ros.recordings.limits import MAX_COLUMNS
from nskmp_ros.recordings.tables.cells import is_missing, is_number
from nskmp_ros.recordings.tables.lines import COMMENT, split_lines

#: In order of preference. A space stands for any run of white space.
SEPARATORS = "\t;|, "

#: The layout is judged from this many lines at the top.
_SAMPLE = 400
#: A letter or a digit. A line with none is empty, or a rule.
_CONTENT = re.compile(r"[^\W_]")
#: What a cell looks like when its row was split at the wrong separator.
_NUMBERS_RUN_TOGETHER = re.compile(r"[-+\d.,;|\seE]+")
_TITLE_WITH_UNIT = re.compile(r"\S+(?: [(\[]\S+[)\]])?")


@dataclass(frozen=True)
class Layout:
    """A text taken apart.

    Attributes:
        separator: One of SEPARATORS.
        preamble: The lines above the first row, the header included.
        titles: The header's cells, or none if there is no header.
        units: For each column, the unit from a row of units, or "".
        rows: The lines that hold data.
        lines: The line number of each row, from 1.
        width: The number of columns.
    """

    separator: str
    preamble: list[str]
    titles: list[str]
    units: list[str]
    rows: list[str]
    lines: list[int]
    width: int


class _Counts(NamedTuple):
    """How many of a row's cells are `numbers`, and how many are `words`. The rest are missing."""

    numbers: int
    words: int


class _Start(NamedTuple):
    """The `line` of a table's first row, from 0, and its `width` in columns."""

    line: int
    width: int


class _Header(NamedTuple):
    """The `line` of a table's header, from 0, and its `titles`. With no header they are none."""

    line: int
    titles: list[str]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line."""
    if '"' not in line:  # A `csv.reader` for each line takes twice as long.
        return line.split() if separator == " " else line.split(separator)
    if separator == " ":
        line = " ".join(line.split())
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_layout(path: str, text: str) -> Layout:
    """Take `text` apart, leaving out titles, comments, rules, empty rows and footers."""
    lines = split_lines(path, text)
    content = [index for index, line in enumerate(lines) if _CONTENT.search(line)]
    plain = [index for index in content if not COMMENT.match(lines[index])]
    sample = [index for index in plain[:_SAMPLE] if re.search(r"\d", lines[index])]
    # Whatever stands above the table, the end of the sample is in it.
    typical = [lines[index] for index in sample[len(sample) // 2 :][-25:]]
    separator = _separator(typical)
    if any(len(split(lines[index], separator)) > MAX_COLUMNS for index in sample):
        raise FileError(path, f"it has more than the limit of {MAX_COLUMNS:,} columns")
    first, width = _first_row(path, lines, sample, typical, separator)
    above = [index for index in content if index < first][-_SAMPLE:]
    if separator == "," and width == 2 and above and _is_lone_title(lines[above[-1]]):
        separator = ";"
        width = 1

    header, titles = _header(lines, above, separator, width)
    if titles:
        body = []
        for index in (index for index in plain if index > header):
            if lines[index] != lines[header]:
                body.append(index)
            else:  # Files were joined, each with its header and perhaps a title.
                _drop_footer(lines, body, separator, len(titles))
    else:
        # A damaged first row must be reported, not taken for a title.
        damaged = (i for i in sample if 2 * _count(split(lines[i], separator)).numbers > width)
        first = min(first, next(damaged, first))
        body = [index for index in plain if index >= first]
        # pandas numbers the columns that have no names.
        if lines[first] == separator.join(map(str, range(width))) and "." in "".join(typical):
            body = body[1:]
    width = len(titles) or width
    units = _take_units(lines, body, separator, width)
    _drop_footer(lines, body, separator, width)
    if not body:
        raise FileError(path, "it has no rows of numbers")
    return Layout(
        separator,
        [lines[index] for index in content[:_SAMPLE] if index < body[0]],
        titles,
        units,
        [lines[index] for index in body],
        [index + 1 for index in body],
        width,
    )


def _take_units(lines: list[str], body: list[int], separator: str, width: int) -> list[str]:
    """Take rows of words off the top of `body`, and return each column's unit from them.

    Args:
        lines: The whole text.
        body: The indices of the table's rows in it. Shortened in place.
        separator: One of SEPARATORS.
        width: The number of columns.
    """
    units = [""] * width
    for index in body[:3]:
        numbers, words = _count(cells := split(lines[index], separator))
        if numbers or not words or (width == 1 and not unit_named(cells[0])):
            break
        if len(cells) >= width:
            units = [unit_named(cell) or unit for cell, unit in zip(cells, units)]
        del body[0]
    return units


def _drop_footer(lines: list[str], body: list[int], separator: str, width: int) -> None:
    """Take a few lines of text off the end of `body`. A full row of words is damage, and stays.

    Args:
        lines: The whole text.
        body: The indices of the table's rows in it. Shortened in place.
        separator: One of SEPARATORS.
        width: The number of columns.
    """
    for index in body[:-20:-1]:
        numbers, words = _count(split(lines[index], separator))
        if numbers or not words or words == width:
            break
        body.pop()


def _count(cells: list[str]) -> _Counts:
    """Return how many cells are numbers, and how many are words."""
    numbers = sum(map(is_number, cells))
    return _Counts(numbers, words=len(cells) - numbers - sum(map(is_missing, cells)))


def _separator(typical: list[str]) -> str:
    """Return the separator that splits most rows, and leaves fewest numbers run together."""

    def merit(separator: str) -> tuple[bool, int]:
        rows = [split(line, separator)[:100] for line in typical]
        parted = sum(len(row) > 1 and any(map(is_number, row)) for row in rows)
        cells = (cell for row in rows for cell in row if cell.strip() and not is_number(cell))
        unparted = sum(bool(_NUMBERS_RUN_TOGETHER.fullmatch(cell)) for cell in cells)
        # Tabs that line columns up leave empty cells in numbers that vary from row to row.
        padded = separator == "\t" and len({len(row) for row in rows}) > 1
        padded = padded and len({len(line.split()) for line in typical}) == 1
        return 2 * parted >= len(rows) and not padded, -unparted

    return max(SEPARATORS, key=merit)


def _first_row(
    path: str, lines: list[str], sample: list[int], typical: list[str], separator: str
) -> _Start:
    """Find the first line that is like the typical ones.

    Args:
        path: The file, for messages.
        lines: The whole text.
        sample: The indices of its first lines that have a digit.
        typical: Some lines that are surely rows of the table.
        separator: One of SEPARATORS.
    """
    rows = [row for row in (split(line, separator) for line in typical) if _count(row).numbers]
    if not rows:
        raise FileError(path, "it has no rows of numbers")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    usual_numbers, usual_words = map(median_low, zip(*map(_count, rows)))
    for index in sample:
        cells = split(lines[index], separator)
        numbers, words = _count(cells)
        if 2 * numbers > usual_numbers and words <= usual_words and 2 * len(cells) > width:
            # A header of several rows may have one of numbers, such as the markers' IDs.
            below = (split(line, separator) for line in lines[index + 1 : index + 4])
            if not any(_count(row).numbers == 0 and 2 * _count(row).words > width for row in below):
                return _Start(index, width)
    return _Start(sample[-1], width)


def _is_lone_title(line: str) -> bool:
    """Tell whether a line is the header of one column, whose commas are then decimal marks."""
    return "," not in line and is_familiar(line.strip())


def _header(lines: list[str], above: list[int], separator: str, width: int) -> _Header:
    """Find the line that is most like a header, if one is.

    Args:
        lines: The whole text.
        above: The indices of the lines above the first row.
        separator: One of SEPARATORS.
        width: The number of columns.
    """
    candidates = []
    for index in above:
        comment = COMMENT.match(lines[index])
        line = lines[index][comment.end() :] if comment else lines[index]
        # A header typed by hand, or left in a comment, may not use the rows' separator.
        readings = [split(line, each) for each in (separator, *SEPARATORS)]
        readings += [_TITLE_WITH_UNIT.findall(line), re.split(r"\s{2,}", line.strip())]
        for order, cells in enumerate(readings):
            if len(cells) > MAX_COLUMNS or (order and len(cells) != width):
                continue
            titles = [cell.strip() for cell in cells]
            named = [title for title in titles if title]
            familiar = sum(map(is_familiar, islice(named, 50)))
            # pandas leaves its index unnamed, which is half of a table with one other column.
            is_named = 2 * len(named) > width or (width == len(titles) == 2 and familiar > 0)
            fits = not any(titles[width:]) and is_named and len(titles) >= width - 1
            if order or (comment and separator == " "):
                plausible = fits and familiar > 0
            elif comment:
                plausible = (fits and familiar > 0) or familiar > 1
            else:
                plausible = (fits and (familiar > 0 or not _count(titles).numbers)) or familiar > 1
            if plausible:
                candidates.append(((fits, familiar, len(set(named)), index, -order), titles))
    if not candidates:
        return _Header(-1, [])
    (*_, index, _), titles = max(candidates)
    index = next(each for each in above if lines[each] == lines[index])  # Joined files repeat it.
    if index != above[0]:
        titles = _grouped(titles, split(lines[above[above.index(index) - 1]], separator))
    return _Header(index, titles)


def _grouped(titles: list[str], groups: list[str]) -> list[str]:
    """Tell repeated titles apart by the row above them, where merged cells name the groups."""
    counts = Counter(titles)
    if len(groups) != len(titles):
        return titles
    grouped = []
    group = ""
    for cell, title in zip(groups, titles):
        group = cell.strip() or group
        grouped.append(f"{group} {title}".strip() if title and counts[title] > 1 else title)
    return grouped
