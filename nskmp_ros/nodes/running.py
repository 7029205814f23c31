"""The life of a node's process: start, spin, stop on a signal, and fail in one line.

This module imports without ROS, so that it can say what is missing.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from nskmp_ros.common.errors import InputError, NskmpError, SetupError, printable
from nskmp_ros.common.starting import forestall_collection, seldom_collecting

if TYPE_CHECKING:
    from rclpy.executors import Executor
    from rclpy.node import Node

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SIGNAL_CHECK_PERIOD = 0.1
_REMEDIES = {
    "rclpy": "source a ROS 2 installation, or install this package with its extra [ros]",
    "nskmp_interfaces": "in a workspace, run `colcon build --base-paths src "
    "src/nskmp_ros/nskmp_interfaces` and source it; with the ROS wheels, run `nskmp demo` once",
}


def run(name: str, create: Callable[[], Node], arguments: Sequence[str] | None = None) -> int:
    """Spin the node that `create` returns, and return the process's exit status.

    `create` should import the node's module itself: a missing ROS package then gets one line
    and status 2, like any `NskmpError` that it raises. SIGINT and SIGTERM give status 0, and a
    callback ends the process with `SystemExit`. Any other exception in a callback is logged and
    survived. The node's `close()`, if it has one, is called while it can still publish.
    """
    received: list[int] = []
    leave_at_once()
    try:
        with ExitStack() as cleanup:
            with seldom_collecting():
                node, executor = _start(create, arguments, cleanup)
                forestall_collection()
            for number in _SIGNALS:
                signal.signal(number, lambda number, _: received.append(number))
            while not received and node.context.ok():
                _survive(node, executor.spin_once)
    except NskmpError as error:
        print(f"{name}: {printable(error)}", file=sys.stderr)
        return 2
    finally:
        # Python restores the deadly default handlers while it exits, and `ros2 launch` follows
        # the terminal's Ctrl-C with one of its own.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def leave_at_once() -> None:
    """Let SIGINT and SIGTERM end the process quietly, while it has commanded nothing yet.

    An exception would be swallowed or misreported by the libraries that are being loaded.
    """
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def describe(error: BaseException) -> str:
    """Return one line about an exception, with its type unless it is one of the package's."""
    return printable(error if isinstance(error, NskmpError) else f"{type(error).__name__}: {error}")


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Return a timer that fires even while simulated time stands still."""
    from rclpy.clock import Clock, ClockType

    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _start(
    create: Callable[[], Node], arguments: Sequence[str] | None, cleanup: ExitStack
) -> tuple[Node, Executor]:
    try:
        import rclpy
        from rclpy.exceptions import (
            InvalidNamespaceException,
            InvalidNodeNameException,
            ParameterException,
        )
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        try:
            # rclpy's own handlers would shut the context down before the node has braked.
            rclpy.init(
                args=None if arguments is None else list(arguments),
                signal_handler_options=SignalHandlerOptions.NO,
            )
        except RuntimeError as error:
            raise InputError(f"cannot start ROS: {error}") from None
        cleanup.callback(rclpy.try_shutdown)
        try:
            node = create()
        except (InvalidNamespaceException, InvalidNodeNameException, ParameterException) as error:
            raise InputError(str(error)) from None
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        raise SetupError(": ".join(filter(None, (str(error), _REMEDIES.get(package))))) from None
    cleanup.callback(node.destroy_node)
    cleanup.callback(_survive, node, getattr(node, "close", lambda: None))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    # Python runs signal handlers only between waits, so no wait may be long.
    steady_timer(node, _SIGNAL_CHECK_PERIOD, lambda: None)
    return node, executor


def _survive(node: Node, work: Callable[[], None]) -> None:
    try:
        work()
    except Exception as error:
        node.get_logger().error(f"a callback failed: {describe(error)}", throttle_duration_sec=1.0)
