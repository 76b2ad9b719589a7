"""What compiled code needs of tuples, and Numba lacks."""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sgrun.runtime.compiling import inlined


def _nothing(self: Any, argument: Any) -> None:
    pass


def method(name: str, compiler: Callable[[Any], Any] = inlined, otherwise: Any = _nothing) -> Any:
    """Make `call(self, arguments)`, which is `self.name(*arguments)` for a named tuple.

    A class without the method gets `otherwise`, which by default does nothing with one argument.
    """
    compile_once = functools.cache(compiler)

    @intrinsic
    def call(typing: Any, own: Any, arguments: Any) -> Any:
        target = types.Dispatcher(compile_once(getattr(own.instance_class, name, otherwise)))
        inner = target.get_call_type(typing, (own, *arguments), {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = [args[0], *cgutils.unpack_tuple(builder, args[1])]
            return context.get_function(target, inner)(builder, values)

        return inner.return_type(own, arguments), emit

    return call


def for_each(function: Callable[..., None]) -> Any:
    """Make `call(items, arguments)`, which is `function(item, i, *arguments)` for each item.

    The loop is unrolled. Numba's `literal_unroll` takes stack space on every pass, and overflows.
    """
    compiled = inlined(function)

    @intrinsic
    def call(typing: Any, items: Any, arguments: Any) -> Any:
        target = types.Dispatcher(compiled)
        inner = [
            target.get_call_type(typing, (kind, types.int64, *arguments), {}) for kind in items
        ]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            rest = cgutils.unpack_tuple(builder, args[1])
            for i, item in enumerate(cgutils.unpack_tuple(builder, args[0])):
                index = context.get_constant(types.int64, i)
                context.get_function(target, inner[i])(builder, [item, index, *rest])

        return types.none(items, arguments), emit

    return call


@intrinsic
def shifted(typing: Any, own: Any, cells: Any) -> Any:
    """A named tuple with each of its float arrays moved this many cells on in memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        for at, kind in enumerate(own):
            if isinstance(kind, types.Array) and kind.dtype == types.float64:
                array = context.make_array(kind)(
                    context, builder, builder.extract_value(result, at)
                )
                array.data = builder.gep(array.data, [args[1]])
                array.meminfo = cgutils.get_null_value(array.meminfo.type)  # borrowed, not counted
                result = builder.insert_value(result, array._getvalue(), at)
        return result

    return own(own, types.int64), emit
