"""Simulated time for a private graph, so that a busy machine changes no test's outcome."""

import math
import threading
import time
from dataclasses import dataclass

from rosgraph_msgs.msg import Clock

from nskmp_ros.nodes.conversions import to_seconds, to_time

STEP = 0.01
#: Far enough from zero that another clock can be an hour behind.
START = 10_000.0
ROUNDING = 1e-6


@dataclass
class Timer:
    steps: int
    callback: object
    is_running: bool = True

    def cancel(self):
        self.is_running = False

    def reset(self):
        self.is_running = True


class Pacer:
    """Tells from one planner's targets and statuses whether the clock must wait for it."""

    def __init__(self, clock):
        self._clock, self.period = clock, STEP
        self.forget()

    def forget(self):
        """Wait no more for a planner that has ended."""
        self._target = self._status = -math.inf

    def hear_target(self, target):
        self._target = to_seconds(target.header.stamp)
        self._clock.news.set()

    def hear_status(self, status):
        self._status = to_seconds(status.header.stamp)

    @property
    def is_commanding(self):
        """Whether it sends targets. Its status goes on without them, by the wall clock."""
        is_current = -math.inf < self._target <= self._clock.time + ROUNDING
        return is_current and self._status <= self._target + self.period + ROUNDING

    @property
    def owes_target(self):
        now = self._clock.time + ROUNDING
        has_seen_now = self._status + 2 * ROUNDING >= now
        return self.is_commanding and self._target + self.period <= now and not has_seen_now


class SimulatedClock:
    """Publishes /clock: as fast as the planners answer, or in real time while none commands.

    Attributes:
        offset: Seconds that are added to the time. Lowering it makes the clock jump back.
    """

    def __init__(self, graph):
        self._publisher = graph.inside(graph.node.create_publisher, Clock, "/clock", 10)
        self._timers, self._pacers = [], []
        self._steps, self.offset, self.time = 0, 0.0, START
        self.news = threading.Event()

    def every(self, seconds, callback):
        self._timers.append(Timer(max(round(seconds / STEP), 1), callback))
        return self._timers[-1]

    def pacer(self):
        self._pacers.append(Pacer(self))
        return self._pacers[-1]

    def step(self):
        """Advance by one step, or else wait a moment for the planner that is behind."""
        self.news.clear()
        if any(pacer.owes_target for pacer in self._pacers):
            if not self.news.wait(0.1):
                self._publish()  # Nodes hear it by best effort.
            return
        if not any(pacer.is_commanding for pacer in self._pacers):
            time.sleep(STEP)
        self._steps += 1
        self.time = START + self.offset + self._steps * STEP
        for timer in self._timers:
            if timer.is_running and self._steps % timer.steps == 0:
                timer.callback()
        self._publish()

    def _publish(self):
        self._publisher.publish(Clock(clock=to_time(self.time)))
