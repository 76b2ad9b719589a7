"""What a run is. Every id in stored results is made here, so what goes into one must never change.

A run is its game, each agent's learner with its revision and settings, the rules for restarting and
stopping, what it
records, M, the budget and the seed. Its id is `CELL-SEED`.

Only one thing may differ between runs with one id: left to itself, `train` keeps trajectories of
every substage, and `sweep` of the first and the last. The wider record then serves for both.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sgrun.engine.agent import Rule
from sgrun.engine.settings import Policy
from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game

# The settings of the first release, which count in an id whatever their values. Any other counts
# only where it differs from its default, so a new setting leaves old ids as they are.
_SCHEDULE = {"scale", "offset", "power"}
_ALWAYS = {
    "episodic-q": {"tau", "init", "step"},
    "episodic-q-plus": {"tau", "init", "step", "explore"},
    "episodic-fp": {"tau", "init", "step", "belief_step"},
    "dec-q": {"tau", "init", "step", "value_step"},
    "independent-q": {"init", "step", "explore"},
    "minimax-q": {"init", "step", "explore"},
    "fixed": {"policy"},
}


class CellIdentity(NamedTuple):
    """Of a cell: the runs that differ only in their seeds."""

    id: str
    lineage: str  # shared by the cells that differ only in budget, and so can go on from each other
    widens: bool  # whether it records more than a run with the same id may have

    def is_served_by(self, lineage: str) -> bool:
        """Whether the trajectories of a stored run with this id hold all that is asked for."""
        return lineage == self.lineage or not self.widens


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def run_id(cell: str, seed: int | None) -> str:
    return cell if seed is None else f"{cell}-{seed}"


def split_run_id(run: str) -> tuple[str, int | None]:
    cell, _, seed = run.partition("-")
    return cell, int(seed) if seed.isdecimal() else None


def setup_key(
    name: str,
    rules: Sequence[Rule],
    restart: bool | str,
    record: Mapping[str, Any],
    stable: int | None,
) -> str:
    return digest(name, list(map(_rule, rules)), restart, record, *([stable] if stable else []))


def cell_identity(
    game: Game, setup: str, tau: float | None, M: int, stages: int, command: str, widens: bool
) -> CellIdentity:
    common = (fingerprint_of(game), setup, tau, M)
    return CellIdentity(digest(*common, stages), digest(*common, command), widens)


def solution_id(fingerprint: str, concept: str, tau: float | None, M: int) -> str:
    return digest(fingerprint, concept, tau, M)


def policy_digest(policy: Policy) -> str:
    """A policy counts by its content, and not by its file's name."""
    content = hashlib.sha256(policy.prob.astype("<f8").tobytes()).hexdigest()
    return digest(policy.prob.shape, content)


def _rule(rule: Rule) -> list[Any]:
    learner, settings = rule
    always = set(settings) if learner.source else _ALWAYS.get(learner.name, set())
    counted: dict[str, Any] = {}
    for key, default in learner.defaults.items():
        value = settings[key]
        if isinstance(value, Policy):
            counted[key] = policy_digest(value)
        elif isinstance(value, dict) and not learner.source:
            if key in always or value != default:
                counted[key] = {k: v for k, v in value.items() if k in _SCHEDULE or v != default[k]}
        elif key in always or key == "tau" or value != default:
            counted[key] = value
    revision = [learner.revision] if learner.revision > 1 else []
    return [learner.name, learner.source, counted, *revision]
