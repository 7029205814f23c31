"""The readers of recordings, under their released path."""

from nskmp_ros.teaching.loading import load_demonstrations, read_columns

__all__ = ["load_demonstrations", "read_columns"]
