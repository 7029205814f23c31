"""`python -m nskmp_ros.interfaces` builds the ROS interfaces now, and not on their first use."""

import sys

from nskmp_ros.common.errors import NskmpError
from nskmp_ros.nodes.interfaces import require_interfaces

if __name__ == "__main__":
    try:
        require_interfaces()
    except NskmpError as error:
        sys.exit(f"nskmp: {error}")
