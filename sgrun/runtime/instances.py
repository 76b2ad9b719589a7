"""Named tuples whose methods compiled code can call, as in `self.helper(state)`.

They have a Numba type of their own, so other named tuples in the process are typed as ever.
"""

import functools
import inspect
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import (
    infer_getattr,
    is_jitted,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
)

from sgrun.runtime.compiling import checked


class Instance(tuple[Any, ...]):
    """A named tuple that also derives from this keeps its methods and properties when compiled."""


class InstanceType(types.NamedTuple):
    """Numba's type for an `Instance`."""


register_model(InstanceType)(models.TupleModel)


@typeof_impl.register(Instance)
def _type_of(instance: Instance, context: Any) -> InstanceType | None:
    fields = [typeof_impl(field, context) for field in instance]
    if any(field is None for field in fields):
        return None
    return InstanceType(fields, type(instance))


_compiled_once = functools.cache(checked)  # which also keeps alive what a type only refers to


def _callee(function: Any) -> Any:
    return types.Dispatcher(function if is_jitted(function) else _compiled_once(function))


@infer_getattr
class _Members(AttributeTemplate):
    """Types `self.name` where the name is not that of a field."""

    key = InstanceType

    def generic_resolve(self, own: InstanceType, name: str) -> Any:
        if name in own.fields:
            return None
        member = vars(own.instance_class).get(name)
        if isinstance(member, property):
            return _callee(member.fget).get_call_type(self.context, (own,), {}).return_type
        if isinstance(member, staticmethod):
            return _callee(member.__func__)
        if inspect.isfunction(member):
            return _bound_method(own, member)
        return None


@functools.cache
def _bound_method(own: InstanceType, function: Any) -> Any:
    """The type of a method of this instance. Its key tells Numba which code to call."""
    callee = _callee(function)

    class Call(AbstractTemplate):
        key = (own, function)

        def generic(self, args: Any, named: Any) -> Any:
            return callee.get_call_type(self.context, (own, *args), named).as_method()

    @lower_builtin(Call.key, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled = context.get_function(callee, signature)
        context.add_linking_libs(getattr(compiled, "libs", ()))
        return compiled(builder, args)

    return types.BoundFunction(Call, own)


@lower_getattr_generic(InstanceType)
def _get_member(context: Any, builder: Any, own: InstanceType, value: Any, name: str) -> Any:
    if name in own.fields:
        index = own.fields.index(name)
        field = builder.extract_value(value, index)
        if context.enable_nrt:
            context.nrt.incref(builder, own[index], field)
        return field
    member = vars(own.instance_class)[name]
    if isinstance(member, staticmethod):
        return context.get_dummy_value()
    getter = _callee(member.fget)
    signature = getter.get_call_type(context.typing_context, (own,), {})
    return context.get_function(getter, signature)(builder, [value])
