"""A tuple whose items can also be picked by name, as in `game.actions["calm"]["guard"]`.

A plugin may hold such a tuple, and its fingerprint then digests the names of this module, of the
class and of its two attributes. Renaming any of them would give such a plugin's runs new ids.
"""

from collections.abc import Iterable, Mapping
from typing import Any, SupportsIndex, TypeVar, overload

from sgrun._errors import InputError, unknown

Item = TypeVar("Item")


class _UnknownName(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would put its message in quotes


class Named(tuple[Item, ...]):
    """A tuple that takes a name wherever it takes a position. Make one with `named`."""

    _kind: str  # what the names are of, for a message
    _numbers: Mapping[str, int]  # the position of each name

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Item: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Item, ...]: ...
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._numbers:
                raise _UnknownName(unknown(self._kind, key, self._numbers))
            key = self._numbers[key]
        return super().__getitem__(key)


def named(items: Iterable[Item], kind: str, names: Iterable[str]) -> Named[Item]:
    """Return the items under these names. `kind` is what the names are of, such as "state"."""
    result = Named(items)
    result._kind = kind
    result._numbers = {name: number for number, name in enumerate(names)}
    return result
