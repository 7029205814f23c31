"""Where config/, launch/ and nskmp_interfaces/ are, however the package was installed."""

from __future__ import annotations

from pathlib import Path

from nskmp_ros.common.errors import SetupError


def share_folder() -> Path:
    """Return the checkout, or share/nskmp_ros of the prefix that pip or colcon installed into."""
    parents = Path(__file__).resolve().parents
    for folder in (parents[2], *(prefix / "share" / "nskmp_ros" for prefix in parents)):
        if (folder / "package.xml").is_file():
            return folder
    raise SetupError("share/nskmp_ros is missing: install the package again")
