"""Recordings in, demonstrations out."""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.errors import FileError
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.readers.text import read_text


def read_columns(path: str | os.PathLike[str], names: Sequence[str]) -> Array:
    """Return the named columns of a table, shape (rows, len(names))."""
    header, *rows = csv.reader(read_text(path).splitlines())
    try:
        return np.array([[row[header.index(name)] for name in names] for row in rows], float)
    except (ValueError, IndexError) as error:
        raise FileError(path, str(error)) from None


def load_demonstrations(paths, inputs=None, outputs=None) -> list[Demonstration]:
    """Read demonstrations from CSV files."""
    found = []
    for path in [paths] if isinstance(paths, (str, os.PathLike)) else paths:
        header = read_text(path).splitlines()[0].split(",")
        rest = [name for name in header if name not in ("demo", "t")]
        ins = [n for n in rest if n.startswith("leader_")] if inputs is None else list(inputs)
        ins = [n for n in ins if n != "t"]
        outs = outputs or [n for n in rest if n not in ins]
        values = read_columns(path, ["t", *ins, *outs])
        demo = read_columns(path, ["demo"])[:, 0] if "demo" in header else 0 * values[:, 0]
        for label in dict.fromkeys(demo):
            part = values[demo == label]
            given = part[:, 1 : 1 + len(ins)] if ins else None
            found.append(Demonstration(part[:, 0], part[:, 1 + len(ins) :], outs, given, ins))
    return found
