"""Recordings in, demonstrations out.

Each format (`plain`, `motive`, `plotjuggler`, `rostopic`, `arrays`, `topics`) gives `columns`.
`selection` picks the inputs and outputs from them, and `assembly` makes demonstrations.
"""

from nskmp_ros.teaching.readers.loading import load_demonstrations, read_columns

__all__ = ["load_demonstrations", "read_columns"]
