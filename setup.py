"""What setup.cfg cannot say: the files that ROS looks for under share/."""

from pathlib import Path

from setuptools import setup

SHARE = "share/nskmp_ros"


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Install each file below `folders` at the same place under share/."""
    return [
        (f"{SHARE}/{path.parent}", [str(path)])
        for folder in folders
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and path.suffix != ".pyc"
    ]


setup(
    # colcon cannot read this one from setup.cfg.
    python_requires=">=3.10",
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/nskmp_ros"]),
        (SHARE, ["package.xml"]),
        # The interfaces' sources travel along, to be built on first use outside a workspace.
        *shared("config", "launch", "nskmp_interfaces"),
    ],
)
