"""Telling of events, matches and cooling, which no column of the results gives away."""

from collections.abc import Iterable, Sequence
from typing import Any

from sgrun._errors import listing, printable
from sgrun.engine.agent import cools
from sgrun.planning.runs.column_values import as_column_value, as_text, is_constant_schedule
from sgrun.planning.runs.processes import Budget
from sgrun.planning.runs.run_spec import RunSpec
from sgrun.storage.manifest import StoredSeries

_MOST_TOLD = 4  # events of a run, and runs' different lists of events
MATCHES_WORDS = "learned in matches, but measured in unbroken play"
MATCHES_NOTE = (
    "Runs in matches are measured in play that is not cut short; only their played_reward is of "
    "the matches."
)
COOLING_NOTE = "Where an agent cools, τ is its temperature before any cooling."


def changes_note(several: Iterable[StoredSeries]) -> str:
    """Return what must be said of final results, if they follow events, matches or cooling."""
    several = list(several)
    events = event_words(several)
    sentences = [f"Measured at the end, after the events: {events}."] if events else []
    if has_matches(several):
        sentences.append(MATCHES_NOTE)
    if has_cooling(several):
        sentences.append(COOLING_NOTE)
    return " ".join(sentences)


def has_cooling(several: Iterable[StoredSeries]) -> bool:
    """Tell whether any agent of these runs is ever at another temperature than its `tau`."""
    members = [one for series in several for one in series.members]
    specs = [one.spec for one in members] + [phase.spec for one in members for phase in one.phases]
    return any(cools(own) for spec in specs for own in spec.agents.values())


def has_matches(several: Iterable[StoredSeries]) -> bool:
    """Tell whether any of these runs were played in matches."""
    return any(one.value("restart.every") for series in several for one in series.members)


def event_words(several: Iterable[StoredSeries]) -> str:
    """Say what happens to whom, as in "at 500 episodes, game.T = 9 (taxed)"; or return ""."""
    members = [one for series in several for one in series.members if one.learned]
    if not any(one.phases for one in members):
        return ""
    has_episodes = not all(one.stationary for one in members)
    by_story: dict[str, list[StoredSeries]] = {}
    for one in members:
        by_story.setdefault(_story_of(one.spec, has_episodes), []).append(one)
    if len(by_story) == 1:
        return next(iter(by_story))

    told = [story or "no event" for story in by_story]
    names = _names_of([*by_story.values()])
    if names:
        told = [f"{story} ({name})" for story, name in zip(told, names, strict=True)]
    return printable(("; " if names else "; or ").join(_first_few(told)))


def _names_of(groups: Sequence[Sequence[StoredSeries]]) -> list[str]:
    """Name each group by its variants or else its labels, if those tell the groups apart."""
    variants = [{str(one.value("variant")) for one in group} for group in groups]
    labels = [{one.label for one in group} for group in groups]
    for names in variants, labels:
        if sum(map(len, names)) == len(set().union(*names)):
            return [listing(sorted(of_group), _MOST_TOLD) for of_group in names]
    return []


def _story_of(spec: RunSpec, has_episodes: bool) -> str:
    """Tell a run's events in turn. Its times are in episodes only where some run has those."""
    clauses = []
    for event, stage in zip(spec.events, spec.event_times(M=1), strict=True):
        time = Budget(stage, f"{spec.process.unit}s")
        if has_episodes and ("episodes",) in spec:
            time = Budget(event["at"], "episodes")
        words = _words_of(event)
        if words:
            clauses.append(f"at {time}, {words}")
    return printable(", then ".join(_first_few(clauses)))


def _first_few(items: list[str]) -> list[str]:
    return items if len(items) <= _MOST_TOLD else [*items[: _MOST_TOLD - 1], "others"]


def _words_of(event: dict[str, Any]) -> str:
    """Say what an event does, as in "game.tax = 0.2 and a reset of firm3"."""
    words = _setting_words(event.get("set", {}), key="")
    if "reset" in event:
        words.append(f"a reset of {' and '.join(event['reset'])}")
    return " and ".join(words)


def _setting_words(setting: object, key: str) -> list[str]:
    if not isinstance(setting, dict) or is_constant_schedule(setting):
        return [f"{key} = {as_text(as_column_value(setting))}"]
    prefix = f"{key}." if key else ""
    return [word for part in setting for word in _setting_words(setting[part], prefix + part)]
