"""Random mixes of files, entries, flags, `agents`, `vary` and second commands into one folder.

A plain twin says which runs each should make. It applies the table in docs/commands.md.
"""

import functools
import itertools
import logging
import random
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml
from typer.testing import CliRunner

import sgrun
from sgrun.analysis.naming import group_names, series_texts
from sgrun.cli.app import app
from sgrun.storage.experiment import open_experiment
from tests.support import cli, read_table, write

GAME = """
parameters: {c: 1, low: 0}
agents: [row, col]
discount: 0.9
actions: {row: [a, b], col: [x, y, z]}
states:
  s:
    rewards:
      row: [[c, -1, 0], [0, 2, -2]]
      col: [[-1, 0, 3], [1, -c, 0]]
    measures:
      floor: [[low, low, low], [low, low, low]]
"""
AGENTS = ("row", "col")
QUICK = ("--M", 1, "--stages", 40, "--seeds", 1, "--no-reference")
VALUES = {
    "name": ["episodic-q", "independent-q"],
    "step": [0.1, 0.3, 0.5],
    "init": [-1, 0, 2],
    "tau": [0.2, 0.4],
    "game.c": [1, 2, 3],
    "game.low": [0, 9],
    "discount": [0.5, 0.9],
}
GAME_FILE, SWEEP_FILE, COMMAND = range(3)


class Given(NamedTuple):
    """One setting of one source. `values` has several if it is varied."""

    source: int
    agent: str | None
    entry: int | None
    key: str
    values: list
    varied: bool = False

    @property
    def flag_key(self):
        if self.agent is None:
            return self.key
        return f"agents.{self.agent}" + ("" if self.key == "name" else f".{self.key}")

    @property
    def strength(self):
        return (self.source, self.agent is not None, self.entry is not None, self.varied)


def draw(rng):
    """Draw a command: how many entries its sweep file has, and all that is given."""
    entries = rng.choice([0, 1, 2])
    given = {}
    for _ in range(rng.randint(2, 6)):
        source = rng.choice([GAME_FILE, SWEEP_FILE, COMMAND])
        entry = rng.choice([None, *range(entries)]) if source == SWEEP_FILE else None
        agent = rng.choice([None, None, *AGENTS])
        keys = ["step", "step", "init"] + (["name"] if agent or entry is not None else ["tau"])
        key = rng.choice(keys)
        value = rng.choice(VALUES[key])
        given[source, agent, entry, key] = Given(source, agent, entry, key, [value])
    axes = [(None, key) for key in ("step", "step", "init", "game.c", "game.low", "discount")]
    axes += [(agent, key) for agent in AGENTS for key in ("step", "name")]
    for agent, key in dict.fromkeys(rng.sample(axes, rng.choice([0, 1, 1, 2, 2]))):
        source = rng.choice([SWEEP_FILE, COMMAND])
        given[source, agent, None, key] = Given(source, agent, None, key, VALUES[key][:2], True)
    return entries, list(given.values())


def words_for(entries, given):
    """Write the two files, and return the command's words."""
    files = {GAME_FILE: {}, SWEEP_FILE: {"game": "game.yaml"}}
    if entries:
        files[SWEEP_FILE]["learners"] = [{"seed": 0} for _ in range(entries)]
    words = []
    for one in given:
        if one.source == COMMAND and one.key == "tau":
            words += ["--tau", one.values[0]]
        elif one.source == COMMAND:
            text = ",".join(map(str, one.values))
            words += ["--vary" if one.varied else "--set", f"{one.flag_key}={text}"]
        elif one.varied:
            files[one.source].setdefault("vary", {})[one.flag_key] = one.values
        else:
            node = files[one.source]
            node = node if one.entry is None else node["learners"][one.entry]
            node = node.setdefault("agents", {}).setdefault(one.agent, {}) if one.agent else node
            node[one.key] = one.values[0]
    write("game.yaml", GAME + yaml.safe_dump({"train": files[GAME_FILE]}))
    write("sweep.yaml", yaml.safe_dump(files[SWEEP_FILE]))
    return ["sweep", "sweep.yaml", *QUICK, *words]


def winner(given, entry, agent, key):
    reaching = [
        one
        for one in given
        if one.key == key and one.agent in (None, agent) and one.entry in (None, entry)
    ]
    if key == "name":  # an agent's own learner outlasts any shared one
        reaching = [one for one in reaching if one.agent] or reaching
    return max(reaching, key=lambda one: one.strength, default=None)


class Run(NamedTuple):
    game: tuple  # c, low and the discount
    agents: tuple  # each one's settings, as pairs
    asked: tuple  # the varied values that it follows, as pairs


def expected_runs(entries, given):
    axes = [one for one in given if one.varied]
    for chosen in itertools.product(*(axis.values for axis in axes)):
        at = {axis.flag_key: value for axis, value in zip(axes, chosen, strict=True)}
        game = (at.get("game.c", 1), at.get("game.low", 0), at.get("discount", 0.9))
        for entry in range(entries or 1):
            asked = {key: at[key] for key in at.keys() & {"game.c", "game.low", "discount"}}
            agents = []
            for agent in AGENTS:
                own = {"name": "episodic-q"}
                for key in "name", "step", "init", "tau":
                    one = winner(given, entry, agent, key)
                    if one and not (key == "tau" and own["name"] == "independent-q"):
                        own[key] = at[one.flag_key] if one.varied else one.values[0]
                        asked |= {one.flag_key: own[key]} if one.varied else {}
                agents.append(tuple(own.items()))
            yield Run(game, tuple(agents), tuple(asked.items()))


def signatures(results):
    """Each run's learned numbers, which tell its settings and its game."""
    q = results.policies.groupby("run")["q"].apply(tuple)
    last = results.errors.groupby("run")[["utility", "floor"]].first()
    return {run: (q[run], *last.loc[run]) for run in q.index}


@pytest.fixture(scope="module")
def made_alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    (folder / "game.yaml").write_text(GAME)

    @functools.cache
    def signature(game, agents):
        c, low, discount = game
        results = sgrun.train(
            folder / "game.yaml",
            parameters={"c": c, "low": low},
            discount=discount,
            agents={agent: dict(own) for agent, own in zip(AGENTS, agents, strict=True)},
            M=1,
            stages=40,
            seeds=1,
            reference=False,
            out=folder / str(signature.cache_info().misses),
        )
        return next(iter(signatures(results).values()))

    return signature


def check_the_command(made_alone, entries, given, said):
    """Its cells are the runs made alone, under the values that were asked for, and who played."""
    logging.getLogger("sgrun").handlers = []
    results = sgrun.load_results("o")
    found = signatures(results)
    rows = results.errors.drop_duplicates("run").set_index("run")
    for run in expected_runs(entries, given):
        same = rows.loc[[id for id in found if found[id] == made_alone(run.game, run.agents)]]
        assert len(same), run
        names = [dict(own)["name"] for own in run.agents]
        lineup = names[0] if names[0] == names[1] else " vs ".join(names)
        assert set(same["learner"].str.partition(" (")[0]) == {lineup}
        if "stand in the tables once" in said:
            continue
        for key, value in run.asked:
            same = same[same[key].isin([value, str(value)])]  # beside a schedule, it is text
            assert len(same), (run, key)


def check_the_folder(expected):
    """It has no other run, its columns tell its runs apart, and no line of a figure pools two."""
    results = sgrun.load_results("o")
    assert set(signatures(results).values()) == expected
    errors = read_table("o", "errors")
    assert errors.equals(results.errors)
    experiment = open_experiment(Path("o"))
    keys = experiment.manifest.keys
    errors["taus"] = errors.groupby("run")["tau"].transform(lambda taus: str(list(taus)))
    columns = ["learner", "M", "taus", "stages", "seed", *keys]
    assert errors.groupby(columns, dropna=False)["run"].nunique().max() == 1
    cells = [series.cells[1] for series in experiment.series]
    assert is_one_to_one(series_texts(experiment), cells)
    for key in keys:
        places = [series.position(key) for series in experiment.series]
        assert is_one_to_one(list(zip(group_names(experiment, [key]), places, strict=True)), cells)


def is_one_to_one(names, cells):
    return len(set(zip(names, cells, strict=True))) == len(set(names))


def check_the_repetition(monkeypatch, number):
    """The folder's last command makes the same runs again."""
    request = open_experiment(Path("o")).manifest.requests[-1]
    with monkeypatch.context() as patch:
        patch.chdir("o")
        cli(*shlex.split(request.command)[1:], "--no-reference", "--out", f"../again-{number}")
    again = sgrun.load_results(f"again-{number}")
    held = signatures(sgrun.load_results("o"))
    asked = {held[f"{series.cells[1]}-0"] for series in request.series}
    assert set(signatures(again).values()) == asked


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_settings_gives_the_runs_that_were_asked_for(monkeypatch, made_alone, seed):
    rng = random.Random(seed)
    expected = set()
    commands = 0
    while commands < 2:
        entries, given = draw(rng)
        words = [*map(str, words_for(entries, given)), "--out", "o"]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        if result.exit_code:
            assert result.exit_code == 2
            assert "no run takes these values" in result.stderr or "another game" in result.stderr
            continue
        commands += 1
        check_the_command(made_alone, entries, given, result.stderr)
        expected |= {made_alone(run.game, run.agents) for run in expected_runs(entries, given)}
        check_the_folder(expected)
        check_the_repetition(monkeypatch, commands)
