"""From demonstrations to a task: cut them into steps, choose each step's frames, and fit it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.geometry.poses import mean_pose, relative
from nskmp_ros.skills.task import Task
from nskmp_ros.skills.task_step import OBJECT, Step
from nskmp_ros.skills.task_words import describe, step_name
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.matching import with_equal_columns
from nskmp_ros.teaching.task.choosing import candidates, choose_end, find_visits
from nskmp_ros.teaching.task.columns import Columns, Frames, find_columns
from nskmp_ros.teaching.task.cutting import is_moving
from nskmp_ros.teaching.task.doubts import doubts_about
from nskmp_ros.teaching.task.gripping import Gripping, cut_at_grips
from nskmp_ros.teaching.task.shaping import Itinerary, shape_step
from nskmp_ros.teaching.task.takes import sort_take

_log = get_logger(__name__)

#: The most takes.
MAX_TAKES = 200


def learn_task(
    demonstrations: Iterable[Demonstration], frames: Frames = None, gripper: str | None = None
) -> Task:
    """Learn a whole job, such as a pick and place, so that it works wherever its objects are.

    `print(task)` says what was found. What the takes leave in doubt is also logged as warnings.

    Args:
        demonstrations: Takes of the same job, best with the objects elsewhere in each. The tool's
            columns are x, y, z in metres, and any qx, qy, qz, qw.
        frames: The objects, by the prefixes of their columns: "part" for `part_x` and so on. Or
            each object's name with its 3 or 7 columns. By default, every pose but the tool's.
        gripper: The gripper's column, or "" for none. By default, the one that is named like one.

    Raises:
        InputError: With the cause, and the take if it lies in one.
    """
    from threadpoolctl import threadpool_limits

    recordings = with_equal_columns(demonstrations)
    if len(recordings) > MAX_TAKES:
        raise LimitError(f"{len(recordings)} takes are past a task's limit of {MAX_TAKES}")
    first = recordings[0]
    columns = find_columns(first.output_names, frames, gripper)
    takes = [sort_take(each, columns) for each in recordings]
    gripping = cut_at_grips(recordings, takes, columns.gripper)
    count = len(gripping.pieces)
    if not is_moving(gripping.pieces[-1]):
        count -= 1
    if not any(map(is_moving, gripping.pieces)):
        raise InputError("the tool does not move")

    steps = []
    notes = list(gripping.notes)
    # The solves are many and small. On a busy machine, BLAS threads make them ten times slower.
    with threadpool_limits(1):
        for index in range(count):
            step, doubts = _learn_step(gripping, index, columns, [take.source for take in takes])
            steps.append(step)
            notes += doubts
    if unused := [*first.input_names, *columns.unused]:
        notes.append(f"These columns are left out: {listing(unused)}.")
    beginning = gripping.pieces[0][0]
    task = Task(
        steps=tuple(steps),
        frame_names=tuple(columns.objects),
        frame=first.frame,
        synthetic=any(each.synthetic for each in recordings),
        gripper=columns.gripper if len(gripping.pieces) > 1 else "",
        open_value=gripping.open_value,
        shut_value=gripping.shut_value,
        count=len(takes),
        first_start=beginning.tool[0],
        first_frames=np.reshape(list(beginning.objects.values()), (-1, 7)),
        notes=tuple(dict.fromkeys(notes)),
    )
    for line in describe(task):
        _log.info("%s", line)
    for note in task.notes:
        _log.warning("%s", note)
    return task


def _learn_step(
    gripping: Gripping, index: int, columns: Columns, sources: Sequence[str]
) -> tuple[Step, list[str]]:
    """Return one step, and sentences on what the takes leave in doubt about it.

    Args:
        gripping: The takes' pieces.
        index: Which step, from 0.
        columns: What was recorded.
        sources: The takes' names.
    """
    pieces = gripping.pieces[index]
    is_last = index == len(gripping.pieces) - 1
    has_orientation = len(columns.tool) == 7
    held = _held(gripping, index)
    grasped = "" if is_last else _held(gripping, index + 1)
    turning = [name for name, pose in columns.objects.items() if len(pose) == 7]
    frames = candidates(pieces, turning, held, has_orientation)
    ends = np.array([piece.tool[-1] for piece in pieces])
    end = choose_end(frames, ends, grasped, is_retreat=is_last and index > 0)
    itinerary = Itinerary(
        start=frames.start,
        visits=find_visits(frames, end, pieces),
        end=end,
        leaves=index > 0,
        enters=not is_last or end.kind == OBJECT,
    )
    shape = shape_step(pieces, itinerary)

    held_pose = None
    if held:
        held_pose = mean_pose(np.array([relative(p.tool[0], p.objects[held]) for p in pieces]))
    grip = None
    if not is_last:
        grip = gripping.open_value if gripping.is_shut[index] else gripping.shut_value
    is_loaded = gripping.is_shut[index]
    step = Step(
        name=step_name(shape.fit.anchors, held, is_loaded, is_retreat=is_last and index > 0),
        duration=shape.duration,
        anchors=tuple(shape.fit.anchors),
        offsets=shape.fit.offsets,
        bearing=shape.fit.bearing,
        has_orientation=has_orientation,
        free=shape.free,
        end_shares=shape.end_shares,
        variances=shape.fit.variances,
        held=held,
        held_pose=held_pose,
        is_loaded=is_loaded,
        grip=grip,
    )
    return step, doubts_about(index, frames, itinerary, ends, sources)


def _held(gripping: Gripping, index: int) -> str:
    """Return the object that most takes carry through a step, or "". Of several, the nearest."""
    pieces = gripping.pieces[index]
    votes = Counter(name for piece in pieces for name in piece.carried)
    carried = [name for name in pieces[0].objects if 2 * votes[name] > len(pieces)]
    if not carried or not gripping.is_shut[index]:
        return ""
    tool, objects, _ = pieces[0]
    return min(carried, key=lambda name: float(np.linalg.norm(objects[name][:3] - tool[0, :3])))
