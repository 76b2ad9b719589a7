"""A user's learners, from files or classes."""

import functools
import pickle
import re
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numba.core.serialize import dumps

from sgrun._errors import InputError
from sgrun.engine.agent import (
    ALL_ACTIONS,
    DISCOUNTED,
    OWN_PLAY,
    Agent,
    LearnerSpec,
    Seat,
    Settings,
)
from sgrun.engine.block import Block
from sgrun.engine.settings import Options, Setting, Temperature
from sgrun.engine.world import build_world
from sgrun.formats.numbers import number
from sgrun.game.classes import ZERO_SUM
from sgrun.learners.catalogue import LEARNERS
from sgrun.learners.plugin import agent as plugin_agent
from sgrun.learners.plugin.interface import Learner
from sgrun.learners.plugin.likeness import likeness
from sgrun.planning.modules import Script, fault_in, scripts_in
from sgrun.planning.plan import Plan

Plugin = Path | type[Learner]
_pickled: dict[str, bytes] = {}  # classes, by their likeness


@dataclass(frozen=True)
class Creator:
    """Holds a file's text, or a pickled class, so that it can be sent to another machine."""

    code: str | bytes
    file: str
    name: str

    def __call__(self, seat: Seat, settings: Settings) -> Agent:
        return plugin_agent.create(_classes(self.code, self.file)[self.name], seat, settings)


def available_learners(plugins: Sequence[Plugin]) -> dict[str, LearnerSpec]:
    learners = dict(LEARNERS)
    classes = [given for given in dict.fromkeys(plugins) if not isinstance(given, Path)]
    loaders = [
        (s.file, bool(s.functions), functools.partial(_from_file, s.text, s.file))
        for s in scripts_in(plugins)
    ]
    loaders += [
        (f"the class {k.__name__}", False, functools.partial(_from_class, k)) for k in classes
    ]
    for file, has_games, load in loaders:
        try:
            found = load()
        except (Exception, SystemExit) as error:
            raise fault_in(file, error) from None
        if not found and not has_games:
            raise InputError(
                f"{file}: no learner here, and no game; define a subclass of sgrun.Learner with a "
                "name, or a function that returns a sgrun.Game"
            )
        for spec in found:
            if learners.setdefault(spec.name, spec) is not spec:
                raise InputError(f"{file}: the name '{spec.name}' is taken; choose another")
    return learners


def _from_file(source: str, file: str) -> list[LearnerSpec]:
    kinds = _classes(source, file).values()
    return [_spec(kind, Creator(source, file, kind.name), source) for kind in kinds]


def _from_class(kind: type[Learner]) -> list[LearnerSpec]:
    if not hasattr(kind, "name"):
        return []
    # A fresh subclass for each likeness, since compiled code keeps the constants that it saw.
    text, file = likeness(kind), kind.strategy.__code__.co_filename
    if text not in _pickled:
        _pickled[text] = dumps(type(kind.__name__, (kind,), {}))
    return [_spec(kind, Creator(_pickled[text], file, kind.name), text)]


def try_plugins(plan: Plan) -> None:
    """Compile each plugin before any run, so that its faults are bad input and not failed runs."""
    for series in plan.series:
        if creators := [
            r.learner.create for r in series.rules if isinstance(r.learner.create, Creator)
        ]:
            arrays, M = series.game._arrays, series.lengths[0]
            try:
                block = Block(arrays, build_world(arrays), series.rules, M, 1, False, [0])
                block.report()
                block.advance(0)
            except Exception as error:
                named = [
                    c.file for c in creators if c.file in "".join(traceback.format_exception(error))
                ]
                raise fault_in((named or [creators[0].file])[0], error) from None


@functools.cache
def _classes(source: str | bytes, file: str) -> dict[str, type[Learner]]:
    if isinstance(source, bytes):
        kind = pickle.loads(source)
        return {kind.name: kind}
    names = Script(source, file).names
    kinds = [k for k in names.values() if isinstance(k, type) and issubclass(k, Learner)]
    named = [kind for kind in dict.fromkeys(kinds) if "name" in vars(kind)]
    if len({kind.name for kind in named}) < len(named):
        raise InputError("two learners have the same name; rename one")
    return {kind.name: kind for kind in named}


def _spec(kind: type[Learner], creator: Creator, source: str) -> LearnerSpec:
    if not re.fullmatch(r"[\w.+-]+", kind.name):
        raise InputError(f"the name '{kind.name}' may have only letters, digits and . + - _")
    if kind.observes not in (OWN_PLAY, ALL_ACTIONS):
        raise InputError(f'`observes` must be "{OWN_PLAY}" or "{ALL_ACTIONS}"')
    if not set(kind.needs) <= {DISCOUNTED, ZERO_SUM}:
        raise InputError(f'`needs` must be a tuple of "{DISCOUNTED}" and "{ZERO_SUM}"')
    if kind.strategy is Learner.strategy:
        raise InputError(f"{kind.__name__} needs a method strategy(self, state, substage, prob)")
    others = ", others" if kind.observes == ALL_ACTIONS else ""
    if kind.update.__code__.co_argcount != 6 + bool(others):
        raise InputError(f"write update(self, state, substage, action, reward, successor{others})")
    options = {key: number(value) for key, value in kind.settings.items()}
    settings: dict[str, Setting] = (
        {"tau": Temperature(options.pop("tau"))} if "tau" in options else {}
    )
    return LearnerSpec(
        kind.name,
        creator,
        {**settings, "options": Options(options)},
        observes=kind.observes,
        needs=tuple(kind.needs),
        stationary=bool(kind.stationary),
        source=source,
        from_file=isinstance(creator.code, str),
    )
