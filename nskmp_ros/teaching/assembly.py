"""Chosen columns into demonstrations: on one clock, parted, and in the order of time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing, quaternions_in
from nskmp_ros.recordings.columns import Clock, Column, Integers
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.resampling import resample
from nskmp_ros.recordings.selection import orientation_of, select
from nskmp_ros.recordings.tables.table import check_size
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.task.columns import find_columns

logger = get_logger(__name__)


def assemble(
    path: str, columns: list[Column], options: Options, label: str = ""
) -> Iterator[Demonstration]:
    """Yield the demonstrations in one recording's columns.

    Args:
        path: What messages call the recording.
        options: Which columns are inputs and outputs, and what the file does not say.
        label: What the file calls this part of it, if it has several.
    """
    inputs, outputs = select(path, columns, options)
    chosen = inputs + outputs
    split = len(inputs)
    names = tuple(column.name for column in chosen)
    frame = _frame(path, chosen, options)
    # The outputs are what is learned, so they keep their own samples.
    clock = max((column.clock for column in outputs), key=lambda each: len(each.times))
    turn = orientation_of(inputs, columns)
    check_size(path, len(clock.times), len(chosen))
    values, shared = _on_clock(path, chosen + turn, clock)
    values, orientations = np.hsplit(values, [len(chosen)])
    for group in quaternions_in(names):  # Trackers send all zeros when they lose the body.
        values[np.flatnonzero(~values[:, group].any(axis=1))[:, None], group] = np.nan
    # An object that is hidden, as by the gripper or a bin, cuts nothing off the motion.
    vital = np.delete(values, [split + each for each in _object_columns(names[split:])], axis=1)
    for part, indices in _parts(path, clock, shared):
        source = (
            f"{path}, demo {label} {part}".replace("  ", " ").strip() if label or part else path
        )
        indices = _tracked(source, clock, _in_time(source, clock, indices), vital)
        times = (clock.times[indices] - clock.times[indices[0]]) / 1e9
        yield Demonstration(
            times=np.arange(len(times)) / options.rate if options.rate else times,
            outputs=values[indices, split:],
            output_names=names[split:],
            inputs=values[indices, :split] if split else None,
            input_names=names[:split],
            frame=frame,
            source=source,
            rows=clock.rows[indices],
            leader_orientations=orientations[indices] if turn else None,
            units={c.name: c.unit for c in outputs if c.unit in ("m", "rad")},
        )


def _object_columns(names: Sequence[str]) -> list[int]:
    """Return which of the outputs are poses beside the tool's, if their `names` tell."""
    try:
        objects = find_columns(names, frames=None, gripper="").objects
    except InputError:
        return []
    return [column for pose in objects.values() for column in pose]


def _frame(path: str, columns: list[Column], options: Options) -> str:
    frames = {(options.frame or "").lstrip("/"), *(column.frame for column in columns)} - {""}
    if len(frames) > 1:
        raise FileError(path, f"the frames {listing(sorted(frames))} differ, and it has no TF")
    return frames.pop() if frames else ""


def _on_clock(path: str, columns: list[Column], clock: Clock) -> tuple[Array, Integers]:
    """Return the columns at the times of `clock`, and the samples that every column spans."""
    groups: dict[Clock, list[int]] = {}
    for index, column in enumerate(columns):
        groups.setdefault(column.clock, []).append(index)
    values = np.empty((len(clock.times), len(columns)))
    spanned = np.ones(len(clock.times), bool)
    for other, group in groups.items():
        block = np.column_stack([columns[index].values for index in group])
        if other is not clock:
            names = [columns[index].name for index in group]
            times = other.times
            apart = other.lag - clock.lag
            if abs(apart) > 10**9:
                cause = f"{names[0]} is stamped by another clock: aligning by the time of arrival"
                logger.warning("%s: %s", path, cause)
                times = times + apart
            block = resample(times, block, names, clock.times)
            spanned &= (clock.times >= times[0]) & (clock.times <= times[-1])
            if spanned.sum() < 2:
                raise FileError(path, f"{names[0]} was not recorded at the same time as the rest")
        values[:, group] = block
    if spanned.mean() < 0.9:
        share = f"{spanned.mean():.0%}"
        logger.warning("%s: only %s of it has every column, and the rest is left out", path, share)
    return values, np.flatnonzero(spanned)


def _parts(path: str, clock: Clock, indices: Integers) -> Iterator[tuple[str, Integers]]:
    """Part the samples by their labels, and wherever the time starts again."""
    labelled: dict[str, list[int]] = {}
    for index in indices.tolist():
        labelled.setdefault(clock.labels[index] if clock.labels else "", []).append(index)
    for label, members in labelled.items():
        part = np.array(members)
        if (np.diff(clock.times[part]) <= 0).all():  # Newest first, as some loggers write.
            part = part[::-1]
        times = clock.times[part]
        restarts = np.flatnonzero((np.diff(times) < 0) & (times[1:] == times[0])) + 1
        runs = np.split(part, restarts)
        # A lone zero among the times is damage, and the next row shows it by going on as before.
        after = np.minimum(restarts + 1, len(times) - 1)
        if len(runs) == 1 or min(map(len, runs)) < 3 or (times[after] >= times[restarts - 1]).any():
            yield label, part
            continue
        place = f"{clock.row_word} {clock.rows[runs[1][0]]}"
        logger.warning("%s: %s: the time starts again, and so does a demonstration", path, place)
        for number, run in enumerate(runs, 1):
            yield f"{label} ({number})" if label else str(number), run


def _in_time(source: str, clock: Clock, indices: Integers) -> Integers:
    steps = np.diff(clock.times[indices])
    back = np.flatnonzero(steps < 0)
    if back.size:
        cause = "the time goes back: sort the rows, or tell demonstrations apart by a demo column"
        raise FileError(source, cause, f"{clock.row_word} {clock.rows[indices[back[0] + 1]]}")
    if len(steps) and not steps.any():
        place = f"{clock.row_word} {clock.rows[indices.min()]}"
        raise FileError(source, "the time never advances (see --rate)", place)
    if repeats := np.count_nonzero(steps == 0):
        logger.warning("%s: samples left out for repeating the time before: %d", source, repeats)
    return indices[np.append(True, steps > 0)]


def _tracked(source: str, clock: Clock, indices: Integers, values: Array) -> Integers:
    """Return a demonstration's samples from the first that has every value to the last that has.

    Args:
        source: What messages call the demonstration.
        indices: Its samples among the T of `clock`.
        values: Those of the whole recording, (T, C), with NaN where one is missing.
    """
    whole = np.flatnonzero(~np.isnan(values[indices]).any(axis=1))
    if len(whole) < 2:
        cause = f"a demonstration needs 2 samples with every value, and this has {len(whole)}"
        raise FileError(source, cause, f"{clock.row_word} {clock.rows[indices[0]]}")
    for ends in (indices[: whole[0]], indices[whole[-1] + 1 :]):
        if len(ends):
            first, last = clock.rows[ends[[0, -1]]]
            place = clock.row_word + (f"s {first} to {last}" if len(ends) > 1 else f" {first}")
            logger.warning("%s: %s: left out for missing values", source, place)
    return indices[whole[0] : whole[-1] + 1]
