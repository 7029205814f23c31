"""The package's loggers."""

from __future__ import annotations

import logging


def get_logger(name: str) -> logging.Logger:
    """Return a logger that hands its records up. Once ROS's `launch` is imported, none would."""
    logger = logging.getLogger(name)
    logger.propagate = True
    return logger
