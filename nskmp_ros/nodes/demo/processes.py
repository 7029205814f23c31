"""Starting the nodes where no real robot can hear them, and seeing that they end."""

from __future__ import annotations

import ctypes
import secrets
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from nskmp_ros.common.files import atomic_write
from nskmp_ros.common.share import share_folder

# Settings with which a middleware would reach other hosts in spite of the discovery range.
_FAR_REACHING = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)
# The upper of the two ranges of domains whose ports Linux leaves free, and the less used.
_DOMAINS = range(215, 233)
_SET_PARENT_DEATH_SIGNAL = 1


def isolate(environment: Mapping[str, str]) -> dict[str, str]:
    """Return `environment` with ROS kept to this host, on a domain other than the user's."""
    own = {name: value for name, value in environment.items() if name not in _FAR_REACHING}
    taken = own.get("ROS_DOMAIN_ID", "").strip()
    own["ROS_DOMAIN_ID"] = secrets.choice([str(d) for d in _DOMAINS if str(d) != taken])
    own["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    own.pop("ROS_LOCALHOST_ONLY", None)
    if own.get("ROS_DISTRO") == "humble":
        own["ROS_LOCALHOST_ONLY"] = "1"
    return own


def write_parameters(path: Path, name: str, values: Mapping[str, Any]) -> None:
    """Write a parameter file with the node's settings in config/, and `values` over them."""
    settings = yaml.safe_load((share_folder() / "config" / f"{name}.yaml").read_bytes())
    settings["/**"]["ros__parameters"] |= values
    with atomic_write(path) as file:
        yaml.safe_dump(settings, file, encoding="utf-8", allow_unicode=True)


class NodeProcess:
    """A node in a process of its own.

    Args:
        name: "planner" or "bridge".
        values: Its parameters, over those of its files in config/.
        folder: Gets its parameter file and its log.
    """

    def __init__(self, name: str, namespace: str, values: Mapping[str, Any], folder: Path) -> None:
        self.name = name
        self._log = folder / f"{name}.log"
        chosen = folder / f"{name}.yaml"
        write_parameters(chosen, name, values)
        script = (
            f"from nskmp_ros.nodes.executables import {name}_node as main; raise SystemExit(main())"
        )
        command = [sys.executable, "-c", script, "--ros-args", "-r", f"__ns:={namespace}"]
        command += ["-r", "/clock:=clock"]  # Another demo may have drawn the same domain.
        for file in (share_folder() / "config" / "handover.yaml", chosen):
            command += ["--params-file", str(file)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                preexec_fn=end_with_parent,
            )

    @property
    def lines(self) -> list[str]:
        """What it has printed so far."""
        return self._log.read_text(errors="replace").strip().splitlines()

    @property
    def last_words(self) -> str:
        lines = self.lines
        return lines[-1] if lines else "it printed nothing"

    def close(self) -> None:
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()


def end_with_parent() -> None:
    """Have Linux end this process when the one that started it ends, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)
