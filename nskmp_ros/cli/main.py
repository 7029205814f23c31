"""The entry point: choose a subcommand, and turn errors into one line.

A subcommand is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
Only the chosen one is imported.
"""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from nskmp_ros.common.errors import NskmpError, printable
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.starting import seldom_collecting

COMMANDS = {
    "learn": "learn a skill or a task from recordings",
    "correct": "correct a skill or a task at one place, by a take or a nudge",
    "inspect": "describe a skill or a task",
    "plot": "draw a skill, a scene with its plan, or a task",
    "predict": "print a skill's or a task's path as CSV",
    "replan": "bend a skill around the obstacles of each scene",
    "trajectory": "plan one whole joint trajectory for a timed skill",
    "replay": "run a bag through the follower, without ROS",
    "view": "show a skill, a bag or a running planner in a browser",
    "demo": "run a simulated handover, or a pick and place, over ROS 2",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"nskmp: {printable(record.getMessage())}"


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="nskmp", description="Movement primitives that bend around obstacles.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in words[:1]:
            module = importlib.import_module(f"nskmp_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def main(words: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 2 for bad input."""
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter())
    logger = get_logger("nskmp_ros")
    logger.addHandler(handler)
    try:
        with seldom_collecting():
            arguments = _parse(sys.argv[1:] if words is None else words)
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader left, as `head` does. Keep Python from complaining again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (NskmpError, OSError) as error:
        logger.error("%s", error)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        logger.removeHandler(handler)
