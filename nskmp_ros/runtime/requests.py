"""What clients have asked of a planner, as the topic `planner/requests` tells it.

A bag does not hold an action's goals or a service's calls, so the planner repeats them there.
"""

from __future__ import annotations

import json
import reprlib
from typing import NamedTuple

from nskmp_ros.common.checks import integer, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.runtime.shape_records import from_record, to_record
from nskmp_ros.tasks.handover import Task


class Request(NamedTuple):
    """A goal that was taken up or ended early, or a service's call.

    Attributes:
        name: That of the action or the service, or "cancel".
        time: The planner's clock, in seconds.
        task, timeout, held: Those of a `handover` goal. A timeout of 0 is for ever.
        duration: That of an `execute` goal, in seconds, or 0 for the skill's own.
        steps: The first and the last of a `run_task` goal.
    """

    name: str
    time: float = 0.0
    task: Task = Task.TAKE
    timeout: float = 0.0
    held: Obstacle | None = None
    duration: float = 0.0
    steps: tuple[int, int] = (0, -1)

    def to_json(self) -> str:
        """Return it as one object, without the fields that have their defaults."""
        defaults = self._field_defaults
        fields = {key: value for key, value in self._asdict().items() if value != defaults.get(key)}
        return json.dumps(fields, default=to_record)

    @classmethod
    def from_json(cls, text: str) -> Request:
        """Return the request that `to_json` wrote, or raise `InputError`."""
        try:
            fields = cls._field_defaults | json.loads(text)
            first, last = fields["steps"]
            return cls(
                name=str(fields["name"]),
                time=number("time", fields["time"]),
                task=Task(fields["task"]),
                timeout=number("timeout", fields["timeout"], 0),
                held=fields["held"] and from_record(fields["held"]),
                duration=number("duration", fields["duration"], 0),
                steps=(integer("step", first, 0, 2**31), integer("step", last, -1, 2**31)),
            )
        except (InputError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError(f"{reprlib.repr(text)} is none of a planner's requests") from None
