"""`nskmp correct`: move a skill or a task at one place, by a corrected take or by a nudge."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nskmp_ros.cli.recording_options import (
    add_column_options,
    add_format_options,
    check_target,
    read_takes,
)
from nskmp_ros.cli.task_output import load_skill_or_task
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.recordings.folders import recordings_in
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import motion_columns
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.skills.task import Task
from nskmp_ros.teaching.corrections import correct, nudge

#: A move by less than this share of the path's length is not reported,
_LEAST_MOVE = 1e-5
#: nor a turn by fewer degrees than this.
_LEAST_DEGREES = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the file, the correction, and how to read a take."""
    add = parser.add_argument
    add("skill", metavar="SKILL", help="a skill's file, or a task's")
    add("takes", nargs="*", metavar="TAKE", help="corrected takes, which are applied in turn")
    add("-o", "--output", required=True, metavar="FILE", help="the file to write; may be SKILL")
    add("--at", type=_place, metavar="PLACE", help="a phase from 0 to 1, or grip1, grip2, ...")
    add("--step", type=int, metavar="N", help="the task's step that has the phase, from 0")
    add("--by", nargs="+", type=float, metavar="D", help="a nudge: x y z in metres, or joints")
    add_column_options(parser.add_argument_group("what to read of a take, as for learn"))
    add_format_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Correct and save, and say on standard error how far that moved the path."""
    if bool(arguments.takes) == (arguments.by is not None):
        raise InputError("give either a corrected take, or a nudge with --at and --by")
    if arguments.at is None and (arguments.by is not None or arguments.step is not None):
        raise InputError("say where with --at, such as --at 0.5 or --at grip1")
    original = load_skill_or_task(arguments.skill)
    step = arguments.step
    recordings = recordings_in(arguments.takes) if arguments.takes else []
    check_target(Path(arguments.output), recordings)

    corrected: Any = original
    if arguments.by is not None:
        corrected = nudge(corrected, arguments.at, arguments.by, step=step)
    else:
        for take in read_takes(recordings, arguments):
            corrected = correct(corrected, take, arguments.at, step=step)
    corrected.save(arguments.output)
    moves = "; ".join(_moves(original, corrected)) or "nothing moved"
    print(printable(f"saved {arguments.output}: {moves}"), file=sys.stderr)
    return 0


def _place(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _moves(before: Skill | Task, after: Skill | Task) -> Iterator[str]:
    """Yield words for the largest move and the largest turn, in each step that has one."""
    for (label, path, turns), (_, new_path, new_turns) in zip(_paths(before), _paths(after)):
        distances = np.linalg.norm(new_path - path, axis=1)
        if distances.max() > _LEAST_MOVE * np.linalg.norm(np.diff(path, axis=0), axis=1).sum():
            yield f"{label}moved by up to {distances.max():.3g} {_phase(distances)}"
        if turns is not None and new_turns is not None:
            degrees = np.degrees(angles_between(turns, new_turns))
            if degrees.max() > _LEAST_DEGREES:
                yield f"{label}turned by up to {degrees.max():.3g} degrees {_phase(degrees)}"


def _paths(taught: Skill | Task) -> Iterator[tuple[str, Array, Array | None]]:
    """Yield each step's label, its positions (N, D), and any orientations (N, 4)."""
    if isinstance(taught, Skill):
        columns = motion_columns(taught.position_names)
        yield "", taught.positions()[:, columns], taught.orientations()
    else:
        paths = taught.predict_steps(taught.first_layout, taught.first_start)
        for number, poses in enumerate(paths):
            yield f"step {number} ", poses[:, :3], poses[:, 3:]


def _phase(sizes: Array) -> str:
    """Return words for the rows on which `sizes` (N,) are within a hundredth of their largest."""
    first, last = np.flatnonzero(sizes >= 0.99 * sizes.max())[[0, -1]] / (len(sizes) - 1)
    return f"at phase {first:.2f}" if first == last else f"at phases {first:.2f} to {last:.2f}"
