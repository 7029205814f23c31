"""Two compilers for Numba, which leave out the work that kernels do not need.

Numba optimises every function and makes machine code of it, with all that it calls, and then does
so again for each caller. Its cache also keeps each function's source for callers to come, which
takes as long to read as all the rest. Here only a kernel that Python calls is optimised, and only
its machine code is kept.

That takes Numba's private parts, and is kept because it is felt: with Numba's own compiler, a first
start compiles for 1.6 times as long (55 s against 34 s, for seven modules), and every later start
loads for 1.2 times as long. A version of Numba that this was not tried with gets its own compiler.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, ClassVar

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

#: The first release of Numba that these compilers were tried with...
_OLDEST_TRIED = (0, 56)
#: ...and the last.
_NEWEST_TRIED = (0, 68)


class _LinkedOnly(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalledOnly(JITCodeLibrary):
    """Code that is never linked into other code, which so needs no more of it than its names."""

    def _get_module_for_linking(self) -> Any:
        names = (function.name for function in self.get_defined_functions())
        return binding.parse_assembly(
            "\n".join(f'define void @"{n}"() {{ret void}}' for n in names)
        )


class _Compiler(Compiler):
    """Numba's compiler, which puts its code into a `library` of another kind."""

    library: ClassVar[type[JITCodeLibrary]]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _ForKernels(_Compiler):
    library = _LinkedOnly


class _ForPython(_Compiler):
    library = _CalledOnly


def pipeline(is_for_python: bool) -> type[Compiler]:
    """Return the compiler of a function that either Python or else other kernels call."""
    if not _OLDEST_TRIED <= numba.version_info.short <= _NEWEST_TRIED:
        return Compiler
    return _ForPython if is_for_python else _ForKernels
