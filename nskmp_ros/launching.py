"""What launch files import. The package itself uses `nskmp_ros.nodes.launching`."""

from nskmp_ros.nodes.launching import *  # noqa: F403
