"""The paths of settings, and the way between nested settings and flat ones."""

from collections.abc import Mapping, Sequence
from typing import Any

from sgrun.dynamics.steps import SIZES

SettingPath = tuple[str, ...]  # such as ("step", "scale")

# Of a run
LABEL = ("label",)
LENGTH = ("M",)
BUDGET = ("budget",)  # only as given: `episodes` and `stages` replace each other
ITERATIONS = ("iterations",)
SEED = ("seed",)
SEED_COUNT = ("seeds",)
TAU = ("tau",)
RESTART = ("restart",)
STABLE = ("stop", "stable")
MOVE = ("stop", "move")
PLAY = ("record", "play")
EVENTS = ("events",)  # and under it, by each one's number from "1", its `at`, `set` and `reset`
DISCOUNT = ("discount",)
COMMAND = ("command",)  # "train" or "sweep", which differ in what they record
STATIONARY = ("stationary",)  # whether every agent ignores the substage, so that M is 1
VARIANT = ("variant",)  # its name, which is in no id
VARIANT_KEYS = ("variant_keys",)  # the keys that the variant sets
KEYS_OF_VARIANTS = ("keys_of_variants",)  # those that any variant of its study sets
VARIANT_PATHS = (VARIANT, VARIANT_KEYS, KEYS_OF_VARIANTS)
UNCORRECTED = ("uncorrected",)  # of stored runs that took the game's end for an ordinary state

# Of an agent
NAME = ("name",)
INIT = ("init",)
POLICY = ("policy",)
VIEW = ("sees",)

# What sgrun decides
AUTO_RESTART = ("auto", "restart")
AUTO_STEP = ("auto", "step")  # by agent, with None for one whose step was given
AUTO_SIZES = tuple(("auto", key) for key in SIZES)  # that one, and others like it
AUTO_STAGES = ("auto", "stages")  # a stationary learner's budget, matched to the others'


def flattened(tree: Mapping[str, Any], prefix: SettingPath = ()) -> dict[SettingPath, Any]:
    """Return the value of every part of some nested settings, by its path."""
    values: dict[SettingPath, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            values |= flattened(value, (*prefix, key))
        else:
            values[*prefix, key] = list(value) if isinstance(value, tuple) else value
    return values


def unflattened(values: Mapping[SettingPath, Any]) -> dict[str, Any]:
    """Return values by path as nested settings."""
    tree: dict[str, Any] = {}
    for (*parents, key), value in values.items():
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[key] = value
    return tree


def nested_value(tree: Any, path: Sequence[str]) -> Any:
    """Return what nested mappings hold at this path, or None."""
    for part in path:
        if not isinstance(tree, Mapping):
            return None
        tree = tree.get(part)
    return tree
