"""What the benchmarks of the running planner share. They borrow the tests' private graph."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.harness import default_environment
from nskmp_ros.nodes.interfaces import require_interfaces
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.loading import load_demonstrations
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.nodes.ros import LOCAL_ONLY, Graph


def handover_skill(arguments: argparse.Namespace) -> tuple[Skill, str]:
    """Return a handover and the words for it: real people's with `--data`, else synthetic."""
    require_interfaces()
    if arguments.data is None:
        return learn(synthetic_handovers(seed=arguments.seed)), "a synthetic handover"
    return learn(load_demonstrations(arguments.data / "handover/five.csv")), "a real handover"


@contextmanager
def private_graph(skill: Skill) -> Iterator[tuple[Graph, Path]]:
    """Yield a graph whose processes have default thread settings, and the skill's file."""
    with TemporaryDirectory() as folder, Graph(folder) as graph:
        graph.environment = {
            **default_environment(),
            **LOCAL_ONLY,
            "ROS_DOMAIN_ID": str(graph.domain),
            "ROS_LOG_DIR": folder,
        }
        skill.save(file := Path(folder) / "skill.npz")
        yield graph, file


def usage(process: Any) -> tuple[float, float]:
    """Return a process's CPU seconds so far, and its resident memory in MB."""
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
