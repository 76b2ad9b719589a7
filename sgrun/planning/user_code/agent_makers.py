"""What makes the agents of a user's learner, here or on a cluster's worker."""

import functools
import pickle
import threading
import uuid
import weakref
from typing import Any, NamedTuple

from sgrun._errors import InputError, RunError
from sgrun.learners.plugin.agent import AgentMaker
from sgrun.learners.plugin.fingerprint import class_fingerprint
from sgrun.learners.plugin.interface import Learner
from sgrun.planning.user_code.scripts import Script
from sgrun.runtime.lazy import lazy


class _Parcel(NamedTuple):
    """A learner on its way to a worker."""

    token: str  # new in each command, so that a worker never uses an earlier command's class
    code: str | bytes  # a file's text, or a pickled class
    file: str
    name: str
    fingerprint: str | None  # that it must have on arrival


class PortableAgentMaker(AgentMaker):
    """Makes a learner's agents, and can be sent to another machine."""

    def __init__(
        self,
        kind: type[Learner],
        file: str,
        text: str | None = None,
        fingerprint: str | None = None,
    ) -> None:
        """A learner from a file comes with its text, and a fingerprint unless that tells all."""
        super().__init__(kind)
        self.file = file
        self.text = text
        self._fingerprint = fingerprint

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._parcel,)

    @lazy
    def _parcel(self) -> _Parcel:
        token = uuid.uuid4().hex
        _sent[token] = self
        if self.text is not None:
            return _Parcel(token, self.text, self.file, self.kind.name, self._fingerprint)
        import cloudpickle  # comes with Dask

        pickled = cloudpickle.dumps(self.kind)
        return _Parcel(token, pickled, self.file, self.kind.name, class_fingerprint(self.kind))


_sent = weakref.WeakValueDictionary[
    str, PortableAgentMaker
]()  # for a worker that is in this very process
_unpacking = threading.Lock()


def _received(parcel: _Parcel) -> PortableAgentMaker:
    with _unpacking:
        return _sent.get(parcel.token) or _unpacked(parcel)


@functools.lru_cache(maxsize=32)
def _unpacked(parcel: _Parcel) -> PortableAgentMaker:
    if isinstance(parcel.code, bytes):
        kind = pickle.loads(parcel.code)
    else:
        kind = learners_in(Script(parcel.code, parcel.file))[parcel.name]
    if parcel.fingerprint is not None and class_fingerprint(kind) != parcel.fingerprint:
        raise RunError(
            f"the learner '{parcel.name}' finds other data or modules on a worker than here; "
            "give the workers the same files, and start them again"
        )
    return PortableAgentMaker(kind, parcel.file)


def learners_in(script: Script) -> dict[str, type[Learner]]:
    """The classes in a file that are learners with a name of their own, by that name."""
    classes = [value for value in script.names.values() if isinstance(value, type)]
    learners = [kind for kind in dict.fromkeys(classes) if issubclass(kind, Learner)]
    named = [kind for kind in learners if "name" in vars(kind)]
    if len({kind.name for kind in named}) < len(named):
        raise InputError("two learners have the same name; rename one")
    return {kind.name: kind for kind in named}
