"""Named tuples whose methods compiled code can call, as in `self.helper(state)`.

They have a Numba type of their own, so other named tuples in the process are typed as ever.

Numba compiles in two passes, and this file extends both. Typing finds the type of `self.name`,
and lowering then writes the machine code for it.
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
    """Stands for an `Instance` among Numba's types. It is laid out like any other tuple."""


register_model(InstanceType)(models.TupleModel)


@typeof_impl.register(Instance)
def _type_of(instance: Instance, context: Any) -> InstanceType | None:
    """Return the type of an instance, or None if Numba has none for one of its fields."""
    field_types = [typeof_impl(field, context) for field in instance]
    if any(field_type is None for field_type in field_types):
        return None
    return InstanceType(field_types, type(instance))


_compiled_once = functools.cache(checked)  # which also keeps alive what a type only refers to


def _function_type(function: Any) -> Any:
    """Return the type by which compiled code calls a function, which may be a plain one."""
    dispatcher = function if is_jitted(function) else _compiled_once(function)
    return types.Dispatcher(dispatcher)


@infer_getattr
class _Members(AttributeTemplate):
    """Types `self.name` where the name is not that of a field."""

    key = InstanceType

    def generic_resolve(self, instance_type: InstanceType, name: str) -> Any:
        """Return the type of a property's value or of a method, or None to leave it to Numba."""
        if name in instance_type.fields:
            return None
        member = vars(instance_type.instance_class).get(name)
        if isinstance(member, property):
            getter = _function_type(member.fget)
            return getter.get_call_type(self.context, (instance_type,), {}).return_type
        if isinstance(member, staticmethod):
            return _function_type(member.__func__)
        if inspect.isfunction(member):
            return _method_type(instance_type, member)
        return None


@functools.cache
def _method_type(instance_type: InstanceType, function: Any) -> Any:
    """Return the type of a bound method, and tell Numba how to lower a call of it."""
    function_type = _function_type(function)

    class MethodCall(AbstractTemplate):
        key = (instance_type, function)  # by which Numba finds `lower_call`

        def generic(self, args: Any, keywords: Any) -> Any:
            signature = function_type.get_call_type(self.context, (instance_type, *args), keywords)
            return signature.as_method()

    @lower_builtin(MethodCall.key, types.VarArg(types.Any))
    def lower_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit_call = context.get_function(function_type, signature)
        context.add_linking_libs(getattr(emit_call, "libs", ()))
        return emit_call(builder, args)

    return types.BoundFunction(MethodCall, instance_type)


@lower_getattr_generic(InstanceType)
def _lower_member(
    context: Any, builder: Any, instance_type: InstanceType, instance: Any, name: str
) -> Any:
    """Write the code for `self.name`, where that is a field, a static method or a property."""
    if name in instance_type.fields:
        index = instance_type.fields.index(name)
        field = builder.extract_value(instance, index)
        if context.enable_nrt:  # the caller owns a reference to what it gets
            context.nrt.incref(builder, instance_type[index], field)
        return field

    member = vars(instance_type.instance_class)[name]
    if isinstance(member, staticmethod):
        return context.get_dummy_value()  # its type already says which code to call
    getter = _function_type(member.fget)
    signature = getter.get_call_type(context.typing_context, (instance_type,), {})
    emit_call = context.get_function(getter, signature)
    return emit_call(builder, [instance])
