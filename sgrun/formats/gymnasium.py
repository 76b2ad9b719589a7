"""Reading one of Gymnasium's tabular environments from its table `P`.

`P[state][action]` lists outcomes as (probability, next state, reward, whether the game has ended).
States and actions keep Gymnasium's numbers, so a policy can be played in the environment itself.
"""

import inspect
import logging
from typing import Any

from sgrun._errors import InputError, unknown
from sgrun.formats.parameters import GameMaker, maker_from_function
from sgrun.game.model import Game

log = logging.getLogger("sgrun")

PREFIX = "gymnasium:"
DISCOUNT = 0.99
_AGENT = "player"
_NOT_IN_TABLE = ("fickle_passenger",)  # options that change `step` and leave `P` as it is


def maker_from_gymnasium(name: str) -> GameMaker:
    """Return the maker of a registered environment. Its parameters are the environment's own."""
    try:
        import gymnasium
    except ImportError:
        raise InputError("this needs Gymnasium; install it with: pip install gymnasium") from None
    # `gymnasium.make` would also import any module that a name mentions.
    if name not in gymnasium.registry:
        raise InputError(unknown("environment", name, list(gymnasium.registry)))
    spec = gymnasium.registry[name]

    def make(**arguments: Any) -> Game:
        return _tabulated(gymnasium.make(spec, **arguments).unwrapped)

    try:
        environment = gymnasium.make(spec).unwrapped
    except (gymnasium.error.Error, ImportError) as error:
        raise InputError(f"Gymnasium cannot make it: {str(error).splitlines()[0]}") from None
    if not hasattr(environment, "P") or not hasattr(environment, "initial_state_distrib"):
        raise InputError(
            "it has no tables `P` and `initial_state_distrib`; choose a tabular environment, "
            "such as FrozenLake-v1"
        )
    if spec.max_episode_steps:
        log.info(f"The limit of {spec.max_episode_steps:,} steps is lifted: play has none.")
    make.__signature__ = _signature(type(environment), spec.kwargs)  # type: ignore[attr-defined]
    return maker_from_function(make, name)


def _signature(environment_class: type, registered: dict[str, Any]) -> inspect.Signature:
    """Return the arguments that bear on play, with the defaults under which it is registered."""
    return inspect.Signature(
        [
            parameter.replace(default=registered.get(key, parameter.default))
            for key, parameter in inspect.signature(environment_class).parameters.items()
            if key != "render_mode"
        ]
    )


def _tabulated(environment: Any) -> Game:
    for option in _NOT_IN_TABLE:
        if getattr(environment, option, False):
            raise InputError(f"Gymnasium's table leaves out what {option} does; turn it off")
    table = environment.P

    def actions(state: int) -> list[list[int]]:
        return [list(table[state])]

    def step(state: int, joint: tuple[int]) -> list[tuple[float, list[float], int | None]]:
        (action,) = joint
        return [
            (prob, [reward], None if has_ended else int(successor))
            for prob, successor, reward, has_ended in table[state][action]
        ]

    start = dict(enumerate(environment.initial_state_distrib))
    return Game.from_rules(
        agents=[_AGENT], discount=DISCOUNT, start=start, actions=actions, step=step
    )
