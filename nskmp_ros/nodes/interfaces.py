"""Building `nskmp_interfaces` into a Python environment, where no colcon workspace has it.

`python -m nskmp_ros.interfaces` builds it now; the nodes and the demo do so on first use.
"""

from __future__ import annotations

import ctypes
import fcntl
import hashlib
import importlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.errors import SetupError
from nskmp_ros.common.progress import progress
from nskmp_ros.common.share import share_folder

PACKAGE = "nskmp_interfaces"
COLCON = f"colcon build --base-paths src src/nskmp_ros/{PACKAGE}"


def check_interfaces() -> None:
    """Raise `SetupError` at once if `require_interfaces` would fail for want of ROS or a tool."""
    build = _own_build()
    if build and not _is_current(*build):
        _require_tools(_environment(build.prefix))


def require_interfaces() -> None:
    """Make rclpy and an up-to-date `nskmp_interfaces` importable, or say what is missing."""
    if (build := _own_build()) is None:
        return
    update(*build)
    if not _has_wheels():
        # ROS opens type support by name, which finds a library outside its path only if loaded.
        for library in (build.prefix / "lib").glob(f"lib{PACKAGE}__rosidl_typesupport_*_c.so"):
            ctypes.CDLL(str(library))


class _Build(NamedTuple):
    source: Path
    prefix: Path
    rclpy: Path


def _own_build() -> _Build | None:
    """Return the build that this environment keeps for itself, or None if a workspace has one."""
    rclpy = _location("rclpy")
    installed = _location(PACKAGE)
    if rclpy is None:
        raise SetupError("ROS 2 is missing: source it, or install this package's extra [ros]")
    prefix = Path(sys.prefix).resolve()
    share = share_folder()
    if installed and not installed.is_relative_to(prefix):
        return None
    in_workspace = not (share / "setup.py").exists() and not share.is_relative_to(prefix)
    if in_workspace or not (_has_wheels() or sys.prefix != sys.base_prefix):
        if installed:
            return None
        raise SetupError(f"{PACKAGE} is not built. In your workspace, run: {COLCON}")
    return _Build(share / PACKAGE, prefix, rclpy)


def _has_wheels() -> bool:
    return _location("ros_wheels_bootstrapper") is not None


def _fingerprint(source: Path, rclpy: Path) -> str:
    """Return a digest of all that a build depends on: the sources, NumPy's ABI and ROS."""
    digest = hashlib.sha256(f"{np.__version__[0]} {rclpy} {rclpy.stat().st_mtime}".encode())
    for path in sorted(source.rglob("*")):
        if path.is_file():
            digest.update(os.fsencode(path.relative_to(source)) + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _location(module: str) -> Path | None:
    # In a checkout, the folder of sources passes for a namespace package, which has no origin.
    spec = importlib.util.find_spec(module)
    return Path(spec.origin).resolve() if spec and spec.origin else None


def _stamp(prefix: Path) -> Path:
    return prefix / f"{PACKAGE}.built"


def _is_current(source: Path, prefix: Path, rclpy: Path) -> bool:
    return _stamp(prefix).is_file() and _stamp(prefix).read_text() == _fingerprint(source, rclpy)


def update(source: Path, prefix: Path, rclpy: Path) -> None:
    """Build `source` into `prefix`, unless it has been built as it is, for this `rclpy`."""
    if _is_current(source, prefix, rclpy):
        return
    try:
        # Two nodes may start together: one builds, and the other waits for it.
        with (prefix / f"{PACKAGE}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_current(source, prefix, rclpy):
                fingerprint = _fingerprint(source, rclpy)
                _stamp(prefix).unlink(missing_ok=True)
                _build(source, prefix)
                _stamp(prefix).write_text(fingerprint)
    except OSError as error:
        raise SetupError(f"cannot build {PACKAGE} into {prefix}: {error}") from None
    importlib.invalidate_caches()


def _environment(prefix: Path) -> dict[str, str]:
    environment = dict(os.environ)
    for name, folder in (
        ("PATH", prefix / "bin"),
        ("AMENT_PREFIX_PATH", prefix),
        ("CMAKE_PREFIX_PATH", prefix),
    ):
        environment[name] = os.pathsep.join(filter(None, (str(folder), environment.get(name))))
    environment.pop("MAKEFLAGS", None)
    return environment


def _build(source: Path, prefix: Path) -> None:
    environment = _environment(prefix)
    _require_tools(environment)
    _point_exports_here(prefix)
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_C_FLAGS": "-O1",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": prefix / "lib",
        "PYTHON_EXECUTABLE": sys.executable,
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_ONLY": "ON" if _has_wheels() else "OFF",  # The wheels have no C++ tools.
    }
    options = [f"-D{name}={value}" for name, value in settings.items()]
    log = prefix / f"{PACKAGE}.log"
    with (
        tempfile.TemporaryDirectory() as build,
        log.open("w") as output,
        progress("Building the ROS interfaces", lambda: _share_built(log)),
    ):
        for step in (
            ["-S", str(source), "-B", build, *options],
            ["--build", build, "--parallel", str(os.cpu_count() or 1)],
            ["--install", build],
        ):
            command = ["cmake", *step]
            if subprocess.call(command, env=environment, stdout=output, stderr=output):
                raise SetupError(f"building {PACKAGE} failed: see {log}")


def _share_built(log: Path) -> str:
    """Return the last percentage in a build's `log`."""
    shares = re.findall(r"^\[ *(\d+%)\]", log.read_text(errors="replace"), re.MULTILINE)
    return str(shares[-1]) if shares else "configuring"


def _require_tools(environment: dict[str, str]) -> None:
    tools = {"cmake": "cmake", "make": "make", environment.get("CXX", "c++").split()[0]: "g++"}
    missing = [tools[tool] for tool in tools if not shutil.which(tool, path=environment["PATH"])]
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        missing.append("python3-dev")
    if missing:
        raise SetupError(f"building {PACKAGE} needs more tools: apt install {' '.join(missing)}")


def _point_exports_here(prefix: Path) -> None:
    """Replace the include folders that the ROS wheels keep from the machine that built them."""
    here = f"{sysconfig.get_path('include')};{np.get_include()}"
    elsewhere = re.compile(r'/opt/python/[^;"]+;/opt/python/[^;"]+')
    for export in prefix.glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text, count = elsewhere.subn(lambda _: here, export.read_text())
        if count:
            export.unlink()  # Some installers link the file to their cache.
            export.write_text(text)
