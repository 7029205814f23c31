"""`nskmp inspect`: what a skill is, how well it learned and where it is stiff; or a task."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator

import numpy as np

from nskmp_ros.cli.task_output import load_skill_or_task, task_facts
from nskmp_ros.common.errors import printable
from nskmp_ros.skills import Skill
from nskmp_ros.skills.task import Task

#: The lines of the table of spreads.
_STRETCHES = 10
#: The characters of its longest bar.
_BAR = 24
#: A stretch is stiff below this share of the widest stretch's spread.
_STIFF = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("skill", metavar="SKILL", help="a skill or task from nskmp learn")


def run(arguments: argparse.Namespace) -> int:
    """Print the description."""
    skill = load_skill_or_task(arguments.skill)
    if isinstance(skill, Task):
        print(*task_facts(skill), sep="\n")
        return 0
    for label, text in _facts(skill):
        print(f"{label:<16}{printable(text)}")
    if skill.position_names:
        print(*_stiffness(skill), sep="\n")
    return 0


def ending(skill: Skill) -> str:
    """Return in words where a skill that meets its leader ends."""
    gap = np.linalg.norm(skill.positions()[-1] - skill.inputs[-1])
    frame = "position and orientation" if len(skill.leader_orientations) else "position"
    return f"{gap:.2g} from the leader, and follows its {frame}"


def _facts(skill: Skill) -> Iterator[tuple[str, str]]:
    training = skill.training
    inputs = "t (time, from 0 to 1)" if skill.is_timed else ", ".join(skill.input_names)
    yield "inputs", f"{len(skill.input_names)}: {inputs}"
    yield "outputs", f"{len(skill.output_names)}: {', '.join(skill.output_names)}"
    yield "frame", skill.frame or "not recorded"
    yield "demonstrations", f"{training.count}{', synthetic' if skill.synthetic else ''}"
    yield "nominal path", f"{len(skill.inputs)} points, {skill.duration:.3g} s"
    if skill.position_names:
        yield "start", _numbers(skill.positions()[0])
        yield "goal", _numbers(skill.positions()[-1])
        yield "extent", _numbers(np.ptp(skill.positions(), axis=0))
    if len(skill.anchors):
        yield "via-points", str(int((skill.anchors[:, -1] == 0).sum()))
    if not skill.is_timed:
        yield "meets", f"yes: it ends {ending(skill)}" if skill.meets else "no"
        yield "leader's reach", f"{skill.reach:.3g} from its demonstrated path"
    yield "length scale", f"{training.length_scale:.3g}"
    yield "regularization", f"{training.regularization:.3g}"
    yield "components", str(training.components)
    yield "alignment", training.alignment
    yield "left-out error", training.accuracy()


def _stiffness(skill: Skill) -> Iterator[str]:
    """A table of the spread, the RMS distance of the demonstrations from the nominal path."""
    variances = np.einsum("nii->n", skill.position_covariances)
    stretches = np.array_split(np.arange(len(variances)), min(_STRETCHES, len(variances)))
    spreads = np.sqrt([variances[rows].mean() for rows in stretches])
    yield ""
    yield "The skill is stiff, and bends least readily, where the demonstrations agree:"
    yield f"{'rows':>11}  {'spread':>8}"
    for rows, spread in zip(stretches, spreads):
        share = spread / spreads.max()
        note = ""
        if spread == spreads.min():
            note = "stiffest"
        elif share < _STIFF:
            note = "stiff"
        bar = "#" * max(1, round(_BAR * share))
        yield f"{f'{rows[0]}-{rows[-1]}':>11}  {spread:8.3g}  {bar:<{_BAR}}  {note}".rstrip()


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in values)
