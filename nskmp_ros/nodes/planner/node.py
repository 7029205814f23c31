"""The lifecycle node: its transitions, parameters and services."""

from __future__ import annotations

import gc
import sys
import time
from collections.abc import Callable
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from threadpoolctl import threadpool_limits

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.starting import forestall_collection, index_modules
from nskmp_ros.nodes.parameters import declare
from nskmp_ros.nodes.planner.executing import ExecuteServer
from nskmp_ros.nodes.planner.handing_over import HandoverServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.parameters import CONFIGURATION, DECLARATIONS
from nskmp_ros.nodes.planner.planning_trajectory import PlanTrajectoryServer
from nskmp_ros.nodes.planner.replanning import ReplanServer
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.nodes.planner.running_task import RunTaskServer
from nskmp_ros.nodes.planner.services import Services
from nskmp_ros.nodes.running import describe, steady_timer
from nskmp_ros.runtime.assembly import read_settings

_HOUSEKEEPING_PERIOD = 0.1
#: Seconds that another thread may keep the GIL while the control loop waits for it.
_SWITCH_INTERVAL = 0.0005
#: Seconds for which the results of aborted goals may delay the exit.
_FAREWELL = 0.3


class Planner(LifecycleNode):
    """Configured, it listens; active, it also commands and accepts goals."""

    def __init__(self) -> None:
        index_modules()
        super().__init__("planner")
        self._loop: ControlLoop | None = None
        self._values = declare(self, DECLARATIONS, self._on_parameters)
        read_settings(self._values)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._reports = Reports(self)
        self._reports.frame = self._values["frame"]
        moving = [
            kind(self, self._reports) for kind in (ExecuteServer, HandoverServer, RunTaskServer)
        ]
        for server in moving:
            server.rivals = [other for other in moving if other is not server]
        planning = ReplanServer(self, self._reports), PlanTrajectoryServer(self, self._reports)
        self._servers = (*planning, *moving)
        Services(self, lambda: self._loop, moving, self._reports)
        self._failure = ""
        steady_timer(self, _HOUSEKEEPING_PERIOD, self._keep_house)
        if not self._values["autostart"]:
            self._reports.inactive("the planner is not configured")
            return
        for transition in (self.trigger_configure, self.trigger_activate):
            transition()
            if self._failure:
                self._release()
                raise InputError(self._failure)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("configure", self._configure)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("activate", self._activate)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("deactivate", self._deactivate)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("clean up", self._release)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("shut down", self._release)

    def close(self) -> None:
        """Brake, and tell the clients of unfinished goals, before the process ends."""
        had_goals = any(server.is_busy for server in self._servers)
        self._release()
        end = time.monotonic() + _FAREWELL
        while had_goals and (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def _transition(self, name: str, change: Callable[[], None]) -> TransitionCallbackReturn:
        # rclpy would swallow an exception without a word.
        try:
            change()
        except Exception as error:
            self._failure = describe(error)
            if self.executor is not None:  # At start-up it is the process's last line instead.
                self.get_logger().error(f"cannot {name}: {self._failure}")
                self._reports.inactive(f"cannot {name}: {self._failure}")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        self._loop = ControlLoop(self, self._values, self._reports, self._wake_goals)
        # The products are too small to share out, and idle BLAS threads spin.
        threadpool_limits(1)
        # A full collection would otherwise walk every imported module, for several periods.
        forestall_collection()
        gc.freeze()
        self._reports.inactive("the planner is not active")

    def _activate(self) -> None:
        assert self._loop is not None
        self._loop.start()
        for server in self._servers:
            server.loop = self._loop

    def _deactivate(self) -> None:
        for server in self._servers:
            server.interrupt("INACTIVE", "the planner was deactivated")
            server.loop = None
        if self._loop is not None:
            self._loop.stop()
        self._reports.inactive("the planner is not active")

    def _release(self) -> None:
        if self._loop is not None:
            self._deactivate()
            self._loop.close()
            self._loop = None
            gc.unfreeze()
            self._reports.inactive("the planner is not configured")

    def _on_parameters(self, changes: dict[str, Any]) -> None:
        values = {**self._values, **changes}
        if self._loop is None:
            read_settings(values)
            return
        if changes.get("skill", self._loop.skill_file) != self._loop.skill_file:
            raise InputError("the planner is configured: call its load_skill service")
        if fixed := [d.name for d in CONFIGURATION if d.name in changes.keys() - {"skill"}]:
            raise InputError(f"{fixed[0]} is read on configuring: clean the planner up first")
        self._loop.configure(values)

    def _wake_goals(self) -> None:
        for server in self._servers:
            server.wake()

    def _keep_house(self) -> None:
        if self._loop is not None:
            self._loop.keep_house()
        self._wake_goals()
        self._reports.beat()
