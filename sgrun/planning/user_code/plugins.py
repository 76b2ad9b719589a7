"""A user's learners, from files or classes."""

import functools
import re
import traceback
from collections.abc import Sequence
from pathlib import Path

from sgrun._errors import InputError
from sgrun.engine.agent import ALL_ACTIONS, DISCOUNTED, OWN_PLAY, LearnerSpec
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.engine.settings import Options, Setting, Temperature
from sgrun.formats.text.numbers import number
from sgrun.game.classes import ZERO_SUM
from sgrun.learners.catalogue import LEARNERS
from sgrun.learners.plugin.fingerprint import class_fingerprint
from sgrun.learners.plugin.interface import Learner
from sgrun.learners.plugin.likeness import likeness
from sgrun.learners.plugin.provenance import rests_on_text_alone
from sgrun.planning.runs.plan import Plan
from sgrun.planning.user_code.agent_makers import PortableAgentMaker, learners_in
from sgrun.planning.user_code.scripts import Script, plugin_error, scripts_in

Plugin = Path | type[Learner]


def available_learners(plugins: Sequence[Plugin]) -> dict[str, LearnerSpec]:
    """The bundled learners and those of these plugins, by name."""
    learners = dict(LEARNERS)
    classes = [given for given in dict.fromkeys(plugins) if not isinstance(given, Path)]
    loaders = [
        (s.file, bool(s.functions), functools.partial(_from_file, s)) for s in scripts_in(plugins)
    ]
    loaders += [
        (f"the class {k.__name__}", False, functools.partial(_from_class, k)) for k in classes
    ]
    for file, has_games, load in loaders:
        try:
            found = load()
        except (Exception, SystemExit) as error:
            raise plugin_error(file, error) from None
        if not found and not has_games:
            raise InputError(
                f"{file}: no learner here, and no game; define a subclass of sgrun.Learner with a "
                "name, or a function that returns a sgrun.Game"
            )
        for spec in found:
            if learners.setdefault(spec.name, spec) is not spec:
                raise InputError(f"{file}: the name '{spec.name}' is taken; choose another")
    return learners


def _from_file(script: Script) -> list[LearnerSpec]:
    specs = []
    for kind in learners_in(script).values():
        fingerprint = None
        if not rests_on_text_alone(kind, script.text, script.names):
            fingerprint = class_fingerprint(kind)
        creator = PortableAgentMaker(kind, script.file, script.text, fingerprint)
        specs.append(_spec(kind, creator, script.text, fingerprint))
    return specs


def _from_class(kind: type[Learner]) -> list[LearnerSpec]:
    if not hasattr(kind, "name"):
        return []
    text, tells_all = likeness(kind)
    fingerprint = None if tells_all else class_fingerprint(kind)
    creator = PortableAgentMaker(kind, kind.strategy.__code__.co_filename)
    return [_spec(kind, creator, text, fingerprint)]


def try_plugins(plan: Plan) -> None:
    """Compile each plugin before any run, so that its faults are bad input and not failed runs."""
    for series in plan.series:
        if creators := [
            r.learner.create
            for r in series.rules
            if isinstance(r.learner.create, PortableAgentMaker)
        ]:
            try:
                block = Block(Conditions(series.game, series.rules, series.lengths[0], budget=1), [0])
                block.report()
                block.advance(0)
            except Exception as error:
                named = [
                    c.file for c in creators if c.file in "".join(traceback.format_exception(error))
                ]
                raise plugin_error((named or [creators[0].file])[0], error) from None


def _spec(
    kind: type[Learner], creator: PortableAgentMaker, source: str, fingerprint: str | None
) -> LearnerSpec:
    """Check a learner and describe it. A fingerprint stands for what its source does not tell."""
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
        revision=_revision(fingerprint),
        observes=kind.observes,
        needs=tuple(kind.needs),
        stationary=bool(kind.stationary),
        source=source,
        from_file=creator.text is not None,
    )


def _revision(fingerprint: str | None) -> int:
    """A fingerprint enters a run's id as the learner's revision, which counts only above 1."""
    if fingerprint is None:
        return 1
    return 2 + int(fingerprint[:12], 16)
