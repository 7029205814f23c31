"""Nested names and arrays, as HDF5, MATLAB, JSON and Parquet hold them, into recordings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from nskmp_ros.common import names as known
from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.commands import with_commanded_arrays
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.array_names import AnyArray, is_time
from nskmp_ros.recordings.tables.arrays import Stated, tables_in
from nskmp_ros.recordings.tables.cells import Notation, is_missing
from nskmp_ros.recordings.tables.plain import plain_columns
from nskmp_ros.recordings.tables.table import check_size

#: The name of one of several demonstrations, such as "demo_0".
_EPISODE = re.compile(r"(demo(nstration)?|ep(isode)?|trial|take|traj(ectory)?)?_?\d+")
#: The names of a value that is the samples a second.
_RATES = ("fps", "rate", "hz", "fs", "frequency", "sample_rate", "sampling_rate", "frame_rate")
#: The names of groups that say nothing of what they hold.
_FILLERS = ("obs", "observations", "data")
#: Commands, rates and rewards, which are learned only if they are asked for or are all there is.
_DERIVED = re.compile(
    r"^next(_|$)|(^|_)(actions?|q?vel|velocit(y|ies)|efforts?|torques?|rewards?|dones?|success)(_|$)"
)
Tree = Any
_UNSTATED = Stated()


def recordings_in_tree(
    path: str, tree: Tree, options: Options, stated: Stated = _UNSTATED
) -> Iterator[Recording]:
    """Yield each episode of a tree of dictionaries, lists and arrays.

    Args:
        path: The file, for messages.
        tree: All that it holds.
        options: What the user has said of it.
        stated: What its format says, and any names of columns that it has outside the tree.
    """
    try:
        episodes = list(_episodes(path, tree, "", {}))
    except RecursionError:
        raise FileError(path, "it is nested too deeply") from None
    for label, leaves in episodes:
        leaves = {name: _unquoted(name, leaf, options) for name, leaf in leaves.items()}
        facts = {known.key(name.rpartition("/")[2]): leaf for name, leaf in leaves.items()}
        series = _series(path, leaves)
        lists = [leaf.tolist() for name, leaf in facts.items() if _is_names(name, leaf)]
        titles = {
            n: each for n, a in series.items() for each in lists if a.shape[1:] == (len(each),)
        }
        titles |= stated.names or {}
        if not options.follower:  # An array that the user names is learned as it is.
            series = with_commanded_arrays(path, series, titles)
        series, rest = _chosen(series, options)
        for part, table in tables_in(path, series, options, stated._replace(names=titles)):
            unit = [["unit:", str(facts[k])] for k in ("unit", "units") if k in facts]
            table = replace(table, rate=_rate(facts), preamble=unit)
            yield Recording(plain_columns(table, rest), f"{label} {part}".strip())


def _episodes(
    path: str, node: Tree, label: str, shared: dict[str, AnyArray]
) -> Iterator[tuple[str, dict[str, AnyArray]]]:
    """Yield the label of each episode, and its arrays by their paths.

    Args:
        path: The file, for messages.
        node: The part of the tree to search.
        label: What that part is called, or "".
        shared: The single values and lists of names above it, which every episode gets too.
    """
    if isinstance(node, dict):
        numbered = [k for k, v in node.items() if _EPISODE.fullmatch(known.key(k)) and _is_many(v)]
        if inner := numbered or [k for k, v in node.items() if _holds_episodes(v)]:
            others = _leaves(path, {k: v for k, v in node.items() if k not in inner}, "")
            shared = shared | {k: v for k, v in others.items() if not v.ndim or _is_names(k, v)}
            for name in sorted(inner, key=lambda name: (len(name), name)):
                yield from _episodes(path, node[name], name if numbered else label, shared)
            return
    if _holds_episodes(node) and isinstance(node, list):
        for index, each in enumerate(node):
            yield from _episodes(path, each, f"{label} {index}".strip(), shared)
    else:
        yield label, shared | _leaves(path, node, "")


def _is_many(node: Tree) -> bool:
    """Tell whether a node holds a table or a series, and so is more than one sample."""
    if isinstance(node, dict):
        timed = (is_time(name) and isinstance(v, (list, np.ndarray)) for name, v in node.items())
        return any(timed) or any(map(_is_many, node.values()))
    if isinstance(node, np.ndarray):
        return node.ndim > 1 and node.shape != (4, 4)
    return isinstance(node, list) and len(node) > 4 and isinstance(node[0], (list, dict))


def _holds_episodes(node: Tree) -> bool:
    if isinstance(node, dict):
        return any(
            (_EPISODE.fullmatch(known.key(name)) and _is_many(value)) or _holds_episodes(value)
            for name, value in node.items()
        )
    return isinstance(node, list) and bool(node) and _is_many(node[0])


def _leaves(path: str, node: Tree, name: str) -> dict[str, AnyArray]:
    """Return the arrays by their paths. A list of records gives one for each of their fields."""
    if isinstance(node, list) and node and isinstance(node[0], dict):
        if not all(isinstance(each, (dict, type(None))) for each in node):
            raise FileError(path, "it mixes records with other values", name)
        fields = dict.fromkeys(field for record in node for field in record or ())
        check_size(path, len(node), len(fields))
        node = {field: [(record or {}).get(field) for record in node] for field in fields}
    if isinstance(node, dict):
        branches = (_leaves(path, v, f"{name}/{k}".strip("/")) for k, v in node.items())
        return {name: leaf for leaves in branches for name, leaf in leaves.items()}
    if isinstance(node, list) and any(isinstance(each, (int, float)) for each in node):
        node = [None if isinstance(each, str) and is_missing(each) else each for each in node]
    if isinstance(node, list) and None in [
        each for each in node if not isinstance(each, np.ndarray)
    ]:
        first = next((each for each in node if each is not None), None)
        if isinstance(first, dict):
            return _leaves(path, [each or {} for each in node], name)
        gap: Tree = None
        if isinstance(first, str):
            gap = ""
        elif type(first) is list:
            gap = [None] * len(first)
        node = [gap if each is None else each for each in node]
    try:
        array = np.asarray(node)
        return {name: array.astype(float) if array.dtype == object else array}
    except (ValueError, TypeError, OverflowError):
        raise FileError(
            path, "its entries are not all numbers, or differ in length", name
        ) from None


def _is_names(name: str, leaf: AnyArray) -> bool:
    is_named = known.key(name).endswith(("names", "columns"))
    return is_named and leaf.ndim == 1 and leaf.dtype.kind == "U"


def _unquoted(name: str, leaf: AnyArray, options: Options) -> AnyArray:
    """Return an array of text as numbers, if every entry is one or is missing."""
    if leaf.dtype.kind != "U" or _is_names(name, leaf):
        return leaf
    cells = leaf.ravel().tolist()
    notation = Notation(options.decimal, declared=True) if options.decimal else Notation.of(cells)
    try:
        return np.reshape([notation.value(cell) for cell in cells], leaf.shape)
    except ValueError:
        return leaf


def _rate(facts: Mapping[str, AnyArray]) -> float | None:
    """Return the samples a second that a file states, as a rate or as `dt`."""
    for name in (*_RATES, "dt"):
        if (leaf := facts.get(name)) is not None and leaf.size == 1 and leaf.dtype.kind in "iuf":
            if 1e-6 < (value := float(leaf.item())) < 1e6:
                return 1 / value if name == "dt" else value
    return None


def _series(path: str, leaves: dict[str, AnyArray]) -> dict[str, AnyArray]:
    """Return the arrays that have a value for each sample, under their shortest names."""
    arrays = {k: v for k, v in leaves.items() if v.size > 1 and not _is_names(k, v)}
    if not (numbers := [v for v in arrays.values() if v.dtype.kind in "biuf" or v.dtype.names]):
        hint = ", only text that is not all numbers" if arrays else ""
        raise FileError(path, f"it holds no samples{hint}")
    timed = [array.size for name, array in arrays.items() if is_time(name.rpartition("/")[2])]
    sizes = Counter(size for array in numbers for size in {array.shape[0], max(array.shape)})
    count = timed[0] if timed and timed[0] in sizes else max(sizes, key=lambda k: sizes[k] * k)
    arrays = {k: v for k, v in arrays.items() if count in v.shape or v.ndim == 3}
    parts = [[p for p in name.split("/") if p not in _FILLERS] or [name] for name in arrays]
    levels = zip(*(each[:-1] for each in parts))
    common = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    short = ["_".join(each[common:]) for each in parts]
    return dict(zip(short, arrays.values())) if len(set(short)) == len(short) else arrays


def _chosen(arrays: dict[str, AnyArray], options: Options) -> tuple[dict[str, AnyArray], Options]:
    """Return the arrays to learn from, and the options that are left to apply to their columns."""
    is_derived = {name: bool(_DERIVED.search(known.key(name))) for name in arrays}
    if options.outputs or options.inputs or options.follower:
        # Where two arrays' columns have the same names, the first keeps them. That is the state.
        return by_roles({k: arrays[k] for k in sorted(arrays, key=is_derived.__getitem__)}, options)
    motions = [name for name in arrays if not (known.is_bookkeeping(name) or is_time(name))]
    states = [name for name in motions if not is_derived[name]]
    kept = {*(states or motions), options.time}
    return {k: v for k, v in arrays.items() if k in kept or _is_index(k)}, options


def _is_index(name: str) -> bool:
    """Tell whether an array says when a sample was taken, in which demonstration or frame."""
    return known.key(name) in known.BOOKKEEPING or is_time(name) or known.is_clock(name)


def by_roles(arrays: dict[str, AnyArray], options: Options) -> tuple[dict[str, AnyArray], Options]:
    """Keep the arrays that `options` name as the follower and the leader, if they name arrays.

    Returns:
        The arrays, and the options that are left to apply to their columns.
    """

    def called(role: str | None) -> list[str]:
        wanted = "_".join(p for p in known.key(role or "").split("_") if p not in _FILLERS)
        return [k for k, v in arrays.items() if role and known.key(k) == wanted and v.ndim >= 2]

    follower = called(options.follower)
    leader = called(options.leader)
    if not follower or (options.leader and not leader):
        return arrays, options
    chosen = {k: v for k, v in arrays.items() if _is_index(k) or k == options.time}
    for name in leader:
        chosen[name if name.startswith("leader") else f"leader_{name}"] = arrays[name]
    chosen[follower[0]] = arrays[follower[0]]
    return chosen, replace(options, leader=None, follower=None)
