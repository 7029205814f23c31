"""The errors, under the path that programs import them from. The package itself does not use it."""

from nskmp_ros.common.errors import FileError, InputError, LimitError, NskmpError, SetupError

__all__ = ["FileError", "InputError", "LimitError", "NskmpError", "SetupError"]
