"""`nskmp learn`: from recordings to a skill's or a task's file."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np

from nskmp_ros.cli.inspect import ending
from nskmp_ros.cli.recording_options import (
    add_column_options,
    add_format_options,
    check_target,
    read_takes,
)
from nskmp_ros.common.errors import FileError, InputError, printable
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSITION, axis_of, listing
from nskmp_ros.recordings.folders import recordings_in
from nskmp_ros.skills import Skill
from nskmp_ros.skills.gripper_columns import is_gripper
from nskmp_ros.skills.parts import is_position, tool_part
from nskmp_ros.skills.task_words import describe
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.learning import ALIGNMENTS, PAPER, learn
from nskmp_ros.teaching.task.learning import learn_task

logger = get_logger(__name__)

_SETTINGS = (
    "length_scale",
    "regularization",
    "components",
    "points",
    "align",
    "trim",
    "seed",
    "meet",
    "route",
)
#: A motion wider than this is unlikely to be in metres.
_WIDEST = 30.0
#: A joint beyond this is unlikely to be in radians.
_MOST_RADIANS = 4 * np.pi
#: Past this many warnings of one kind, the rest would bury those of other kinds.
_MOST_ALIKE = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the files, how to read them, and how to learn."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="tables, containers, bags, or folders of them"
    )
    parser.add_argument("-o", "--output", required=True, metavar="SKILL", help="the file to write")

    group = parser.add_argument_group("what to learn")
    add_column_options(group)
    add = group.add_argument
    add(
        "--meet",
        action=argparse.BooleanOptionalAction,
        help="end at the leader's hand, wherever that is (default: decided from the data)",
    )

    add("--route", type=int, metavar="N", help="of several: 1 is the commonest (default), 0 all")

    add = parser.add_argument_group("a whole job, such as a pick and place").add_argument
    add("--task", action="store_true", help="learn steps that follow the recorded objects")
    add("--frames", metavar="A,B", help="the objects, as in A_x (default: all but the tool)")
    add("--gripper", metavar="COLUMN", help="its column, or '' for none (default: by its name)")

    add_format_options(parser)

    add = parser.add_argument_group("how to learn (default: chosen from the data)").add_argument
    add("--length-scale", type=float, metavar="L", help="the kernel's l, in the inputs' unit")
    add("--regularization", type=float, metavar="LAMBDA", help="the paper's lambda")
    add("--components", type=int, metavar="K", help="Gaussians in the mixture")
    add("--paper", action="store_true", help="use the paper's values for those three")
    add("--points", type=int, metavar="N", help="rows of the nominal path (default: 100 to 400)")
    add("--align", choices=ALIGNMENTS, help="how to match demonstrations of different pace")
    add("--no-trim", dest="trim", action="store_false", help="keep idle starts and ends")
    add("--seed", type=int, metavar="N", help="for the choice of what is left out (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Learn and save the skill, and say on standard error what went into it."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = {name: given[name] for name in _SETTINGS if name in given}
    if arguments.task:
        return _run_task(arguments)
    if arguments.frames is not None or arguments.gripper is not None:
        raise InputError("--frames and --gripper need --task")
    settings = PAPER | settings if arguments.paper else settings
    with _warnings_on_success():
        recordings = recordings_in(arguments.files)
        check_target(Path(arguments.output), recordings)
        demonstrations = read_takes(recordings, arguments)
        _check_motion(demonstrations)
        skill = learn(demonstrations, **settings, progress=sys.stderr.isatty())
        skill.save(arguments.output)
    _warn_of_size(demonstrations)
    _warn_of_joint_units(demonstrations[0], arguments)
    _warn_of_order(skill.input_names)
    _warn_of_order(skill.position_names)
    _warn_if_undrivable(skill)
    if not (arguments.encoding or "".join(skill.input_names + skill.output_names).isascii()):
        logger.warning("if the names below are garbled, give the files' code page with --encoding")
    columns = f"{listing(skill.input_names, 8)} -> {listing(skill.output_names, 8)}"
    summary = f"; {skill.training.summary()}" if skill.training else ""
    print(printable(f"saved {arguments.output}: {columns}{summary}"), file=sys.stderr)
    if skill.meets:
        print(f"the partners meet: it ends {ending(skill)} (--no-meet if not)", file=sys.stderr)
    elif arguments.meet is None and skill.inputs.shape[1] == len(skill.position_names) > 1:
        print("the partners do not meet (--meet if they do)", file=sys.stderr)
    return 0


def _run_task(arguments: argparse.Namespace) -> int:
    """Learn and save a task, and say what was found."""
    given = [name for name in _SETTINGS if name != "trim" and getattr(arguments, name) is not None]
    given += [name for name in ("inputs", "leader", "paper") if getattr(arguments, name)]
    given += [] if arguments.trim else ["no_trim"]
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} is for a skill, and not for --task")
    frames = arguments.frames
    if frames is not None:
        frames = [name.strip() for name in frames.split(",")]
    with _warnings_on_success():
        recordings = recordings_in(arguments.files)
        check_target(Path(arguments.output), recordings)
        task = learn_task(read_takes(recordings, arguments), frames, arguments.gripper)
        task.save(arguments.output)
    print(*describe(task), printable(f"saved {arguments.output}"), sep="\n", file=sys.stderr)
    return 0


@contextmanager
def _warnings_on_success() -> Iterator[None]:
    """Hold warnings back, so that they neither bury an error nor break the progress bar."""
    sources = [get_logger(f"nskmp_ros.{part}") for part in ("recordings", "teaching")]
    held = BufferingHandler(sys.maxsize)
    for each in sources:
        each.addHandler(held)
        each.propagate = False
    try:
        yield
    finally:
        for each in sources:
            each.removeHandler(held)
            each.propagate = True
    counts: Counter[object] = Counter()
    # Each episode of a file may give the same warning.
    for record in {each.getMessage(): each for each in held.buffer}.values():
        counts[record.msg] += 1
        if counts[record.msg] <= _MOST_ALIKE:
            logger.handle(record)
    if hidden := sum(max(count - _MOST_ALIKE, 0) for count in counts.values()):
        logger.warning("and %d more like those above", hidden)


def _check_motion(demonstrations: Sequence[Demonstration]) -> None:
    """Refuse constants, which are what is left when a file's motion was not understood."""
    if not any((np.nanmax(d.outputs, 0) > np.nanmin(d.outputs, 0)).any() for d in demonstrations):
        first = demonstrations[0]
        cause = f"{listing(first.output_names)} never change: choose other --outputs"
        raise FileError(first.source, f"nothing moves, as {cause}")


def _warn_of_size(demonstrations: Sequence[Demonstration]) -> None:
    first = demonstrations[0]
    positions = first.outputs[:, [axis_of(name)[1] in POSITION for name in first.output_names]]
    if positions.size:
        if (width := np.max(np.nanmax(positions, 0) - np.nanmin(positions, 0))) > _WIDEST:
            logger.warning(
                "the motion is %.0f m wide; if it is in millimetres, give --unit mm", width
            )


def _warn_of_joint_units(take: Demonstration, arguments: argparse.Namespace) -> None:
    """Warn of joints that cannot be in radians, and of LeRobot's gripper read as an angle."""
    names = take.output_names
    if arguments.joint_unit or is_position(names) or any(axis_of(name).axis for name in names):
        return
    advice = "for LeRobot's, give --joint-unit percent or deg, with --robot URDF"
    sizes = dict(zip(names, np.nanmax(np.abs(take.outputs), axis=0)))
    joints = {k: size for k, size in sizes.items() if k not in take.units and not is_gripper(k)}
    if joints and joints[name := max(joints, key=joints.__getitem__)] > _MOST_RADIANS:
        logger.warning(
            "%s reaches %.0f, and a robot will take that for radians: for degrees, give "
            "--angle-unit deg; %s",
            name,
            joints[name],
            advice,
        )
    elif arguments.angle_unit == "deg" and (grippers := [*filter(is_gripper, names)]):
        logger.warning("%s is read as degrees too: %s", listing(grippers), advice)


def _warn_if_undrivable(skill: Skill) -> None:
    names = tool_part(skill).position_names
    axes = sorted(axis_of(name)[1] for name in names)
    if is_position(names) or (len(names) in (2, 3) and axes == list(POSITION[: len(names)])):
        return
    if not names or any(axes):
        logger.warning("no robot can be driven by this skill: that needs one x, y and z, or joints")
    else:
        logger.warning(
            "this skill has no x, y and z: it can drive only a --robot whose joints have its "
            "columns' names, or with --joint-map"
        )


def _warn_of_order(names: Sequence[str]) -> None:
    axes = [axis_of(name)[1] for name in names]
    if sorted(axes) == list(POSITION[: len(axes)]) != axes:
        logger.warning(
            "a robot and a scene will take %s as %s", listing(names), listing(sorted(axes))
        )
