"""A package imports only from those before it in `LAYERS`, for typing too."""

import ast
from pathlib import Path

import pytest

import nskmp_ros

ROOT = Path(nskmp_ros.__file__).parent
LAYERS = [
    "common",
    "compiled",
    "geometry",
    "primitive",
    "skills",
    "recordings",
    "teaching",
    "collision",
    "robot",
    "planning",
    "servo",
    "control",
    "tasks",
    "perception",
    "runtime",
    "replay",
    "sim",
    "viewer",
    "nodes",
    "cli",
]
#: The modules that only pass names on to programs, and the commands of `python -m`.
FOR_PROGRAMS = {
    "__init__.py",
    "__main__.py",
    "arm.py",
    "errors.py",
    "interfaces.py",
    "launching.py",
    "compiled/__main__.py",
}
#: What released packages offer although it is defined further up.
PASSED_ON = {
    "control": {"Follower", "Gripper", "Handover"},
    "perception": {"LateError", "Senses", "StaleError"},
}


def imported(source):
    """Yield each of the package's own names that a source imports, without `nskmp_ros`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1:] for name in names if name.startswith("nskmp_ros."))


def misplaced(package, source):
    """Return what the `source` of a module in `package` imports, and may not."""
    allowed = LAYERS[: LAYERS.index(package) + 1]
    return [
        ".".join(parts)
        for parts in imported(source)
        if parts[0] not in allowed or (len(parts) == 2 and parts[1] in PASSED_ON.get(parts[0], ()))
    ]


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_nothing_from_further_up(package):
    files = [file.relative_to(ROOT).as_posix() for file in (ROOT / package).rglob("*.py")]
    assert files
    for file in set(files) - FOR_PROGRAMS:
        assert not misplaced(package, (ROOT / file).read_text()), file


def test_every_module_is_in_a_layer():
    files = {file.relative_to(ROOT).as_posix() for file in ROOT.rglob("*.py")}
    assert {file for file in files if file.split("/")[0] not in LAYERS} <= FOR_PROGRAMS


@pytest.mark.parametrize(
    "source",
    [
        "import nskmp_ros.nodes.qos",
        "from nskmp_ros import cli",
        "from nskmp_ros.arm import Robot",
        "from nskmp_ros.control import Follower",
        "if TYPE_CHECKING:\n    from nskmp_ros.runtime.senses import Senses",
        "def late():\n    from nskmp_ros.sim.stage import set_stage",
    ],
)
def test_an_import_from_further_up_is_found_however_it_is_written(source):
    assert misplaced("tasks", source)
