"""Asking again, in a replay, for what the recorded planner was asked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.control.command import Command, Reason
from nskmp_ros.recordings.bags.bag import Bag
from nskmp_ros.replay.rests import Rest
from nskmp_ros.replay.task_log import TaskLog
from nskmp_ros.runtime.requests import Request
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.handover import Handover, Result, Stage
from nskmp_ros.tasks.load import LoadWatch


def recorded_requests(bag: Bag, topic: str | None) -> list[Request]:
    """Return all the requests on a bag's `topic`, if it has one."""
    try:
        return [Request.from_json(message.data) for _, _, message in bag.messages({topic or ""})]
    except InputError as error:
        raise FileError(bag.path, f"topic {topic}: {error}") from None


class Client:
    """Passes recorded requests on to the follower of some `senses`, and steps its handovers.

    A goal that does not suit what is replayed, such as `execute` for a skill that follows a leader,
    is passed over, as the node would refuse it.

    Args:
        gripper: What a handover works.
        object_width: The parameter `gripper.object_width`, in metres.

    Attributes:
        duration: The seconds for every execution, in place of those that were asked for.
        log: What runs the task, if that is to wait for its goal.
        rests: Those of the recorded arm, in which a handover's way back does not set off.
        handover: The last that was begun.
        results: How each handover has ended, or has gone so far.
    """

    def __init__(self, senses: Senses, gripper: Gripper, object_width: float) -> None:
        self.duration: float | None = None
        self.log: TaskLog | None = None
        self.rests: Sequence[Rest] = ()
        self.handover: Handover | None = None
        self.results: list[Result] = []
        self._senses = senses
        self._follower = senses.follower
        self._gripper = gripper
        self._width = object_width
        self._load = LoadWatch(self._follower, gripper, object_width)
        self._cancel: Callable[[], None] | None = None
        self._is_waiting = False

    @property
    def expects_open_fingers(self) -> bool:
        """Whether a handover has opened the fingers, and has yet to close them.

        A replay may get to the hand some ticks after the recorded robot did. It must not take that
        robot's closing fingers for a fault of its own.
        """
        is_reaching = self.handover is not None and self.handover.stage is Stage.REACHING
        return is_reaching and self._gripper.is_closed is False and self._gripper.is_open

    def before_tick(self, time: float, requests: Iterable[Request]) -> None:
        """Pass on the `requests` that have come by the tick at `time`."""
        for request in requests:
            self._ask(time, request)
        if self.handover is None:
            return
        if self.handover.stage is Stage.DONE:
            self._load.update(time)
        # The node fits the way back in a thread, which takes some ticks.
        execution = self._follower.execution
        is_due = self.handover.stage is Stage.RETURNING and execution and not execution.progress
        is_waiting = bool(is_due) and any(rest.begin <= time < rest.end for rest in self.rests)
        if is_waiting:
            self._follower.hold(Reason.PLANNING, "the recorded arm has not set off yet")
        elif self._is_waiting:
            self._follower.release(Reason.PLANNING)
        self._is_waiting = is_waiting

    def after_tick(self, command: Command) -> None:
        """Move any handover on, after the follower's `command`."""
        if (handover := self.handover) is None:
            return
        handover.step(command)
        unfinished = Result("UNFINISHED", f"the bag ended while it was {handover.stage}")
        self.results[-1] = handover.result if handover.stage is Stage.DONE else unfinished

    def _ask(self, time: float, request: Request) -> None:
        follower = self._follower
        driver = self._senses.task
        match request.name:
            case "pause":
                follower.hold(Reason.PAUSED, "until the resume service is called")
            case "resume":
                follower.resume()
            case "clear_obstacles":
                self._senses.clear_obstacles()
            case "cancel" if self._cancel is not None:
                self._cancel()
                self._cancel = None
            case "run_task" if driver is not None and self.log is not None:
                self.log.is_wanted = True
                self.log = None  # A replay reports on one run.
                self._cancel = driver.cancel
            case "execute" if driver is None and follower.skill.is_timed:
                follower.execute(self.duration or request.duration or None)
                self._cancel = follower.cancel_execution
            case "handover" if not follower.skill.is_timed and follower.route.path.joints is None:
                self._hand_over(time, request)

    def _hand_over(self, time: float, request: Request) -> None:
        if self.handover is not None:
            self.results[-1] = self.handover.result
        self.handover = Handover(
            time,
            self._follower,
            self._gripper,
            request.task,
            held=request.held,
            width=self._width,
            timeout=request.timeout or None,
        )
        self.results.append(self.handover.result)
        self._cancel = self.handover.cancel
