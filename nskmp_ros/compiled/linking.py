"""Calls from one kernel to the machine code of another, which so is compiled only once.

Numba would copy the callee into each caller, and optimise it again there. Here the caller holds
only a name, which is bound to the callee's address in each process before the caller is loaded.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate
from numba.extending import lower_builtin


def linked(name: str, dispatcher: Any) -> Any:
    """Bind `name` to the code of a loaded kernel, and return Numba's type for calls of it."""
    (code,) = dispatcher.overloads.values()
    binding.add_symbol(name, code.library.get_pointer_to_function(code.fndesc.llvm_func_name))
    result = code.signature.return_type
    takes = code.signature.args

    class Template(ConcreteTemplate):
        key = name
        cases = (result(*takes),)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(result, takes)
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        status, value = convention.call_function(builder, function, result, takes, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    lower_builtin(name, types.VarArg(types.Any))(call)
    return types.Function(Template)
