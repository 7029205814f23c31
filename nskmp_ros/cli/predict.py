"""`nskmp predict`: print a skill's outputs, or a task's path, as CSV."""

from __future__ import annotations

import argparse
import csv
import sys

import numpy as np
from scipy.spatial import cKDTree

from nskmp_ros.cli.task_output import load_skill_or_task, task_table
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import as_cell
from nskmp_ros.skills import Skill
from nskmp_ros.skills.task import Task
from nskmp_ros.teaching.loading import read_columns

logger = get_logger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("skill", metavar="SKILL", help="a skill or task from nskmp learn")
    parser.add_argument(
        "--at",
        metavar="INPUTS.csv",
        help="a table of inputs (default: the nominal path); for a task, one whose first row has "
        "the poses of the tool and the objects (default: the first take's)",
    )
    parser.add_argument(
        "--velocities", action="store_true", help="add each position's change per second"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the inputs and the outputs under their own names."""
    taught = load_skill_or_task(arguments.skill)
    if isinstance(taught, Task):
        names, rows = task_table(taught, arguments.at, arguments.velocities)
    else:
        names, rows = _skill_table(taught, arguments)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_cell, names))
    writer.writerows(row.tolist() for row in rows)
    return 0


def _skill_table(skill: Skill, arguments: argparse.Namespace) -> tuple[list[str], Array]:
    at = None if arguments.at is None else read_columns(arguments.at, skill.input_names)
    names = [*skill.input_names, *skill.output_names]
    columns = [skill.inputs if at is None else at, skill.predict(at)]
    if arguments.velocities:
        if at is not None and not skill.is_timed:
            raise InputError(
                "--velocities with --at needs a timed skill: a leader's pace is unknown"
            )
        names += [f"{name}_velocity" for name in skill.position_names]
        columns.append(skill.velocities(at))
    if at is not None:
        _warn_of_strange_inputs(skill, at, arguments.at)
    return names, np.hstack(columns)


def _warn_of_strange_inputs(skill: Skill, at: Array, path: str) -> None:
    if skill.is_timed:
        strange = np.abs(at[:, 0] - 0.5) > 0.5 + 1e-6
        cause = "t is outside 0 to 1, the skill's whole length, so they get its start or its goal"
    else:
        strange = cKDTree(skill.inputs).query(at)[0] > skill.reach
        cause = f"the input is over {skill.reach:.3g} from the demonstrated path; do not trust them"
    if strange.any():
        logger.warning("%s: in %d of %d rows %s", path, strange.sum(), len(at), cause)
