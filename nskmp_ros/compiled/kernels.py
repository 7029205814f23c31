"""The decorators that make a function a kernel, and the loading of kernels ahead of their use.

A kernel has one signature, read from its annotations. So once it is loaded it never compiles
again: other arguments raise TypeError. Numba is imported only when the first kernel is loaded,
because that takes 0.2 s, which a command that plans nothing should not wait for.
"""

from __future__ import annotations

import gc
import importlib
import inspect
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property, update_wrapper
from operator import attrgetter
from pathlib import Path
from subprocess import DEVNULL
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from nskmp_ros.common.errors import SetupError
from nskmp_ros.common.progress import progress
from nskmp_ros.compiled.cache import cached_code
from nskmp_ros.compiled.lanes import Lanes

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Sums may be reordered, which lets them vectorise. The flags that assume away NaN and infinity
#: are left out, so a comparison with NaN stays false. Some versions of LLVM still drop a product
#: with a literal zero, so no kernel may pass NaN on in that way.
_ALWAYS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

#: The packages whose kernels only a whole arm needs.
_ARM = {"arm", "robot", "decomposition"}
#: The packages whose functions all others call.
_SHARED = {"geometry", "collision"}

_lock = threading.RLock()
#: The kernels that Python may call and that are not loaded yet, by their module's name.
_unloaded: dict[str, list[Kernel]] = {}


class Kernel:
    """A function that is compiled with Numba's `options` when it is first needed."""

    def __init__(self, function: Callable[..., Any], is_for_python: bool, **options: bool) -> None:
        update_wrapper(self, function)
        self.function = function
        self._name = f"{function.__module__}.{function.__name__}"
        self._is_for_python = is_for_python
        self._options = options
        self._run: Callable[..., Any] = self._load_and_run
        if is_for_python:
            _unloaded.setdefault(function.__module__, []).append(self)

    # As a property, a call goes straight to the compiled code with no Python frame between.
    __call__ = property(attrgetter("_run"))

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's compiled function, as Python calls it."""
        return self._compile(cache=True)

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba looks for on a global that it does not know, here one that a kernel calls.

        The public way, `typeof_impl.register`, would make this module import Numba at once.
        """
        from nskmp_ros.compiled.linking import linked

        if self._is_for_python:
            return linked(self._name, self.dispatcher)
        return self._callee._numba_type_

    @cached_property
    def _callee(self) -> Any:
        return self._compile(no_cpython_wrapper=True)

    def _compile(self, **options: bool) -> Any:
        import numba

        from nskmp_ros.compiled.pipelines import pipeline

        signature = tuple(map(_numba_type, self._annotations))
        chosen: dict[str, Any] = {**_ALWAYS, **self._options, **options}
        compiler = pipeline(self._is_for_python)
        compile_: Any = numba.njit(signature, pipeline_class=compiler, **chosen)
        return compile_(self.function)

    @cached_property
    def _annotations(self) -> list[Any]:
        hints = get_type_hints(self.function, include_extras=True)
        return [hints[name] for name in inspect.signature(self.function).parameters]

    def _load_and_run(self, *arguments: Any) -> Any:
        if not self._is_for_python:
            raise TypeError(f"only kernels can call {self.function.__name__}")
        _load([self.function.__module__])
        return self._run(*arguments)

    @cached_property
    def callees(self) -> set[Kernel]:
        """All that its own machine code holds or calls. It calls those that Python may call too."""
        found = set()
        for name in self.function.__code__.co_names:
            if isinstance(value := self.function.__globals__.get(name), Kernel):
                found |= {value} if value._is_for_python else {value, *value.callees}
        return found

    @property
    def links(self) -> list[Kernel]:
        """The kernels whose machine code it calls, and which must be loaded before it."""
        return sorted(filter(attrgetter("_is_for_python"), self.callees), key=attrgetter("_name"))

    def load(self) -> None:
        """Make it ready for calls. The kernels of other modules that it links to must be so."""
        for each in self.links:
            each.load()
            _ = each._numba_type_  # This binds its name.
        self._run = self.dispatcher

    def sources(self) -> dict[str, str]:
        """Return the file, the signature and the constants that its own code is made from."""
        function = self.function
        found = {
            self._name: repr([*map(_numba_type, self._annotations)]),
            function.__module__: inspect.getfile(function),
        }
        for used in function.__code__.co_names:
            if isinstance(value := function.__globals__.get(used), (int, float, tuple, np.dtype)):
                found[f"{self._name}.{used}"] = repr(value)
        return found


def kernel(function: _Function) -> _Function:
    """Compile a function that Python and other kernels may call, with positional arguments.

    Its machine code is made once, and all of them share it.
    """
    return cast(_Function, Kernel(function, is_for_python=True, _nrt=True))


def threaded_kernel(function: _Function) -> _Function:
    """Compile a kernel that lets other threads run meanwhile."""
    return cast(_Function, Kernel(function, is_for_python=True, _nrt=True, nogil=True))


def inner(function: _Function) -> _Function:
    """Compile a short function that makes no arrays. It is written out in every kernel's code.

    Without arrays of its own it needs no reference counts, which cost more than its arithmetic.
    Only Numba's private option `_nrt` drops them. With them, `least_norm` takes 1.3 times as long.
    """
    return cast(_Function, Kernel(function, is_for_python=False, _nrt=False, forceinline=True))


def subroutine(function: _Function) -> _Function:
    """Compile a long function that makes no arrays. Unlike an `inner` one, it is compiled once."""
    return cast(_Function, Kernel(function, is_for_python=False, _nrt=False, forceinline=False))


def allocating(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that may make and return arrays."""
    return cast(_Function, Kernel(function, is_for_python=False, _nrt=True))


def load_kernels() -> None:
    """Make the kernels of all imported modules ready, so that no later call has to wait.

    They come from the cache. What is not in it is compiled, with a message.
    """
    # Two processes compile from the two ends. They should meet in the geometry, whose modules are
    # quick for either, since both have had to compile the functions in them.
    _load(sorted(_unloaded, key=lambda module: (_is_of(module, _ARM), _is_of(module, _SHARED))))


def _is_of(module: str, packages: set[str]) -> bool:
    return not packages.isdisjoint(module.split("."))


def _load(modules: list[str]) -> None:
    """Make the kernels of `modules` ready, in that order, from the cache or by compiling them."""
    with _lock, ExitStack() as stack:
        # Numba makes many objects, and collecting them takes a tenth of its time.
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)

        @cache
        def before_compiling(can_keep: bool) -> None:
            stack.enter_context(
                _compiling([each for each in modules if each in _unloaded], can_keep)
            )

        for module in modules:
            _load_module(module, before_compiling)


def _load_module(module: str, before_compiling: Callable[[bool], None]) -> None:
    """Load a module's kernels if they are not loaded yet, after those that they link to."""
    if not (kernels := _unloaded.get(module)):
        return
    _require_numba()
    sources: dict[str, str] = {}
    for each in kernels:
        for part in (each, *each.callees):
            sources |= part.sources()
        for link in each.links:
            if link.function.__module__ != module:
                _load_module(link.function.__module__, before_compiling)
                sources[f"{link._name} returns"] = repr(link.dispatcher.nopython_signatures)
    with cached_code(module, sources, before_compiling):
        for each in kernels:
            each.load()
    del _unloaded[module]


@contextmanager
def _compiling(modules: list[str], can_keep: bool) -> Iterator[None]:
    """Show progress while `modules` are compiled, and share the work if the cache `can_keep` it."""
    note = "once" if can_keep else "at every start: set NSKMP_CACHE to a writable folder"
    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.NamedTemporaryFile()).name)
        if can_keep and len(modules) > 1 and (os.cpu_count() or 1) > 1:
            stack.enter_context(_second_compiler(modules, log))

        def state() -> str:
            theirs = log.read_text().split()
            done = sum(each in theirs or each not in _unloaded for each in modules)
            return f"{done} of {len(modules)} modules"

        with progress("Compiling the planner's kernels", state, note):
            yield


@contextmanager
def _second_compiler(modules: list[str], log: Path) -> Iterator[None]:
    """Compile `modules` into the cache from the last on, in a process that names each in `log`."""
    script = (
        f"import sys; sys.path = {sys.path!r}; from {__name__} import _load\n"
        f"import {', '.join(modules)}\n"
        f"for each in {modules[::-1]}: _load([each]); print(each, flush=True)"
    )
    command = [sys.executable, "-c", script]
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdin=DEVNULL, stdout=output, stderr=DEVNULL) as process,
    ):
        try:
            yield
        finally:
            process.kill()


def _require_numba() -> None:
    try:
        importlib.import_module("numba")
    except ImportError as error:
        raise SetupError(f"the planner needs Numba (pip install numba): {error}") from None


@cache
def _numba_type(annotation: Any) -> Any:
    """Return Numba's type for the annotation of a kernel's argument."""
    from numba import from_dtype, types

    from nskmp_ros.compiled.lane_code import LANES

    if get_origin(annotation) is Annotated:
        layout = get_args(annotation)[1]
        item = from_dtype(np.dtype(layout.dtype))
        order: Any = "C" if layout.is_contiguous else "A"
        array = types.Array(item, layout.dimensions, order, readonly=not layout.is_writable)
        return array if layout.dimensions else item
    if get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(part) for part in get_args(annotation)])
    if issubclass(annotation, tuple):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(part) for part in fields], annotation)
    return {float: types.float64, int: types.intp, bool: types.boolean, Lanes: LANES}[annotation]
