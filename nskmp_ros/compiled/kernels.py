"""The decorators that make a function a kernel, and the loading of kernels ahead of their use.

A kernel has one signature, read from its annotations. So once it is loaded it never compiles
again: other arguments raise TypeError. Numba is imported only when the first kernel is loaded,
because that takes as long as importing the rest of the package.
"""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from nskmp_ros.compiled.cache import cached_code

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Sums may be reordered, which lets them vectorise. The flags that assume away NaN and infinity
#: are left out, so a comparison with NaN stays false.
_FAST_MATH = {"reassoc", "contract", "nsz"}

_lock = threading.RLock()
#: The kernels that Python may call and that are not loaded yet, by their module's name.
_unloaded: dict[str, list[Kernel]] = {}


class Kernel:
    """A function that is compiled with Numba's `options` when it is first needed."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options
        self._run: Callable[..., Any] = self._load_and_run
        if options.get("cache"):
            _unloaded.setdefault(function.__module__, []).append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's compiled function."""
        import numba

        hints = get_type_hints(self.function, include_extras=True)
        names = inspect.signature(self.function).parameters
        signature = tuple(_numba_type(hints[name]) for name in names)
        compile_ = numba.njit(signature, fastmath=_FAST_MATH, error_model="numpy", **self._options)
        return compile_(self.function)

    @property
    def _numba_type_(self) -> Any:
        """What Numba looks for on a global that it does not know, here one that a kernel calls."""
        return self.dispatcher._numba_type_

    def _load_and_run(self, *arguments: Any) -> Any:
        if not self._options.get("cache"):
            raise TypeError(f"only kernels can call {self.function.__name__}")
        _load(self.function.__module__)
        return self._run(*arguments)

    def sources(self, found: dict[str, str]) -> dict[str, str]:
        """Add the files and constants that its machine code is made from to `found`."""
        module = inspect.getmodule(self.function)
        name = f"{self.function.__module__}.{self.function.__name__}"
        if name not in found:
            found[name] = repr(get_type_hints(self.function, include_extras=True))
            found[self.function.__module__] = inspect.getfile(self.function)
            for used in self.function.__code__.co_names:
                if isinstance(value := getattr(module, used, None), Kernel):
                    value.sources(found)
                elif isinstance(value, (int, float, tuple, np.dtype)):
                    found[f"{name}.{used}"] = repr(value)
        return found


def kernel(function: _Function) -> _Function:
    """Compile a function that Python and other kernels may call, with positional arguments."""
    return cast(_Function, Kernel(function, cache=True, no_cfunc_wrapper=True))


def threaded_kernel(function: _Function) -> _Function:
    """Compile a kernel that lets other threads run meanwhile."""
    return cast(_Function, Kernel(function, cache=True, no_cfunc_wrapper=True, nogil=True))


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that makes no arrays.

    It then needs no reference counts, which would cost more than its arithmetic.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, Kernel(function, **options))


def load_kernels() -> None:
    """Make the kernels of all imported modules ready, so that no later call has to wait.

    They come from the cache. What is not in it is compiled, with a message.
    """
    for module in list(_unloaded):
        _load(module)


def _load(module: str) -> None:
    with _lock:
        if not (kernels := _unloaded.get(module)):
            return
        sources: dict[str, str] = {}
        for each in kernels:
            each.sources(sources)
        # A kernel's code holds a copy of all that it calls, so those are cached first.
        for other in sources.keys() & _unloaded.keys() - {module}:
            _load(other)
        with cached_code(module, sources):
            for each in kernels:
                each._run = each.dispatcher
        del _unloaded[module]


def _numba_type(annotation: Any) -> Any:
    from numba import from_dtype, types

    if get_origin(annotation) is Annotated:
        layout = get_args(annotation)[1]
        item = from_dtype(np.dtype(layout.dtype))
        order = "C" if layout.is_contiguous else "A"
        array = types.Array(item, layout.dimensions, order, readonly=not layout.is_writable)
        return array if layout.dimensions else item
    if get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(part) for part in get_args(annotation)])
    if issubclass(annotation, tuple):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(part) for part in fields], annotation)
    return {float: types.float64, int: types.intp, bool: types.boolean}[annotation]
