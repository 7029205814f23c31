"""Loading cached kernels without setting up Numba's compiler.

Before it reads its cache, Numba imports and registers all that it could compile. That takes as
long as loading every kernel, and machine code needs none of it but the memory allocator. A kernel
that must be compiled after all still gets the rest, since the compiler asks for it too.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.caching import Cache
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from nskmp_ros.compiled.pipelines import pipeline


@contextmanager
def only_loading() -> Iterator[None]:
    """Skip that work within the block, with the versions of Numba that this was tried with."""
    cache: Any = Cache
    theirs = cache.load_overload

    def load(self: Any, signature: Any, context: Any) -> Any:
        context.refresh = lambda: rtsys.initialize(context)
        try:
            return theirs(self, signature, context)
        finally:
            del context.refresh

    if pipeline(is_for_python=True) is not Compiler:
        cache.load_overload = load
    try:
        yield
    finally:
        cache.load_overload = theirs
