"""The ids of runs. Every id in stored results is made here, so what goes into one must not change.

A run is its game, each agent's learner with its revision and settings, the rules for restarting and
stopping, what it records, M, the budget and the seed. Its id is `CELL-SEED`, where

    setup key = digest(label or lineup, each agent's rule, restart, record, stop, corrections)
    cell id   = digest(game, setup key, tau, M, stages)
    lineage   = digest(game, setup key, tau, M, command)

Only one thing may differ between runs with one id: left to itself, `train` keeps trajectories of
every substage, and `sweep` of the first and the last. The wider record then serves for both.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sgrun.engine.agent import LearnerSpec, Rule
from sgrun.engine.settings import FROM, SEAT_SETTINGS, SEES, Policy

_DIGEST_LENGTH = 16  # hexadecimal digits

# Stored runs without this took the end of a game for a state like any other.
ENDING_CORRECTION = "ending 2"
# Stored runs without this began `expected-q` at a stored strategy that was not softmax(q / τ).
WARM_START_CORRECTION = "warm start 2"

# The settings of the first release, which count in an id whatever their values. Any other counts
# only where it differs from its default, so a new setting leaves old ids as they are.
_FIRST_SCHEDULE_PARTS = {"scale", "offset", "power"}
_FIRST_SETTINGS = {
    "episodic-q": {"tau", "init", "step"},
    "episodic-q-plus": {"tau", "init", "step", "explore"},
    "episodic-fp": {"tau", "init", "step", "belief_step"},
    "dec-q": {"tau", "init", "step", "value_step"},
    "independent-q": {"init", "step", "explore"},
    "minimax-q": {"init", "step", "explore"},
    "fixed": {"policy"},
}

# No release let a plugin have one of these names. One may have any later learner's, and then wins.
RESERVED_NAMES = {
    *_FIRST_SETTINGS,
    *("anytime-q", "anytime-episodic-q", "wolf-phc", "two-timescale-fp", "nash-q"),
}


class RunIdParts(NamedTuple):
    """The two parts of a run's id."""

    cell: str
    seed: int | None  # None for a solution


def digest(*parts: Any) -> str:
    """Return a short hash of anything that JSON can hold. The order of a mapping does not count."""
    text = json.dumps(parts, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def run_id(cell: str, seed: int | None) -> str:
    """Return the id of a cell's run with this seed. A solution has no seed, and its cell's id."""
    return cell if seed is None else f"{cell}-{seed}"


def split_run_id(run: str) -> RunIdParts:
    """Return the cell and the seed from which `run_id` made this id."""
    cell, _, seed = run.partition("-")
    return RunIdParts(cell, int(seed) if seed.isdecimal() else None)


def setup_key(
    name: str, rules: Sequence[Rule], settings: Mapping[str, Any], corrections: Sequence[str]
) -> str:
    """Return the digest of how the agents learn and what is recorded.

    `settings` are those of no one agent, by keys such as "stop.stable". Apart from `restart` and
    `record`, it has only those that differ from their defaults. `corrections` are those that
    changed the results of these runs.
    """
    later_settings = dict(settings)
    restart = later_settings.pop("restart", None)
    record = later_settings.pop("record")
    stop = later_settings.pop("stop.stable", None) or later_settings.pop("stop.move", None)
    parts: list[Any] = [name, [_rule_parts(rule) for rule in rules], restart, record]
    if stop:
        parts.append(stop)
    parts += corrections
    if later_settings:
        parts.append(later_settings)
    return digest(*parts)


def cell_id(fingerprint: str, setup: str, tau: float | None, M: int, stages: int) -> str:
    """Return the id that runs share if they differ only in their seeds."""
    return digest(fingerprint, setup, tau, M, stages)


def lineage_id(fingerprint: str, setup: str, tau: float | None, M: int, command: str) -> str:
    """Return the id that cells share if they differ only in budget, and so can extend another."""
    return digest(fingerprint, setup, tau, M, command)


def solution_id(fingerprint: str, concept: str, tau: float | None, M: int) -> str:
    """Return the id of an exact solution of the game that has this fingerprint."""
    return digest(fingerprint, concept, tau, M)


def policy_digest(policy: Policy) -> str:
    """Return the digest of a policy, which counts by its content and not by its file's name."""
    content = hashlib.sha256(policy.prob.astype("<f8").tobytes()).hexdigest()
    return digest(policy.prob.shape, content)


def code_digest(learner: LearnerSpec) -> str | None:
    """Return the digest of a plugin's code or of a revised learner, and None for any other."""
    if learner.source or learner.revision > 1:
        return digest(learner.source, learner.revision)
    return None


def plugin_revision(fingerprint: str | None) -> int:
    """Turn a plugin's fingerprint into its revision, which counts in a run's id only above 1."""
    return 1 if fingerprint is None else 2 + int(fingerprint[:12], 16)


def _rule_parts(rule: Rule) -> list[Any]:
    """List what one agent adds to a setup's key."""
    learner = rule.learner
    parts: list[Any] = [learner.name, learner.source, _settings_that_count(rule)]
    if learner.revision > 1:
        parts.append(learner.revision)
    return parts


def _settings_that_count(rule: Rule) -> dict[str, Any]:
    """Return those of an agent's settings that enter an id. All of a plugin's own do."""
    learner = rule.learner
    is_plugin = bool(learner.source)
    first_settings = _FIRST_SETTINGS.get(learner.name, set())
    counted: dict[str, Any] = {}
    for key, default in learner.defaults.items():
        if key not in rule.settings:  # as a plugin's `init` is not, without a warm start
            continue
        value = rule.settings[key]
        always_counts = (
            key == "tau" or key in first_settings or (is_plugin and key not in SEAT_SETTINGS)
        )
        if isinstance(value, Policy):
            counted[key] = policy_digest(value)
        elif key == "init" and rule.given_policy:
            counted[key] = policy_digest(rule.given_policy)
        elif key == "init" and rule.warm_start:
            counted[key] = {FROM: rule.warm_start.source}
        elif key == SEES and rule.sight:
            counted[key] = [value, rule.sight.digest]
        elif always_counts or value != default:
            is_schedule = isinstance(default, dict) and not is_plugin
            counted[key] = _schedule_parts_that_count(value, default) if is_schedule else value
    return counted


def _schedule_parts_that_count(
    schedule: Mapping[str, float], default: Mapping[str, float]
) -> dict[str, float]:
    return {
        part: value
        for part, value in schedule.items()
        if part in _FIRST_SCHEDULE_PARTS or value != default.get(part)
    }
