"""A strategy profile as a table: agent, state, substage, action, prob."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from sgrun._errors import InputError, listing, unknown
from sgrun._wording import option
from sgrun.formats.sheets.reader import Faults, Layout, Sheet
from sgrun.formats.text import numbers
from sgrun.formats.text.files import atomically
from sgrun.formats.text.names import NA_SPELLINGS, composed
from sgrun.formats.text.rounding import Rescaler
from sgrun.game.arrays import Floats, Ints
from sgrun.game.build import EXACT_SUM, MOST_AGENTS, MOST_ENTRIES
from sgrun.game.internal import arrays_of
from sgrun.game.joint import MEDIATOR, joint_name, mediated, product
from sgrun.game.model import Game
from sgrun.game.profile import slot_owners

_NAMES = ("agent", "state", "action")
_NEEDED = (*_NAMES, "prob")
_COLUMNS = (*_NEEDED, "substage", "run")
_WANTED = "agent, state, action and prob, and may have substage"


def read_policy(
    source: Path | pd.DataFrame, game: Game, run: str | None = None, only: int | None = None
) -> Floats:
    """[M, K]. With `only`, just that agent's rows have to be present."""
    name, table = _rows(source, run, _WANTED)
    if not set(_NEEDED) <= set(table.columns):
        joint = any(column.startswith("a_") for column in table)
        cure = f"; for a table of joint actions, give {option('concept')}" if joint else ""
        raise InputError(f"{name}: a policy needs rows with the columns {_WANTED}{cure}")
    return _profile(table, game, name, only)


def read_joint(source: Path | pd.DataFrame, game: Game, run: str | None = None) -> Floats:
    """[M, J], from a table of joint actions or from an ordinary policy."""
    headings = [f"a_{agent}" for agent in game.agents]
    wanted = (
        f"state, {listing(headings, MOST_AGENTS)} and prob, and may have substage; "
        "if the agents play independently, agent, state, action and prob will do"
    )
    name, table = _rows(source, run, wanted)
    if set(_NEEDED) <= set(table.columns):
        return product(arrays_of(game), _profile(table, game, name, None))
    columns = [heading.strip().casefold() for heading in headings]
    if len(set(columns)) < len(columns):
        raise InputError(
            f"{name}: the columns {listing(headings, MOST_AGENTS)} cannot be told apart, since "
            "case is ignored; rename an agent"
        )
    if not {"state", *columns} <= set(table.columns):
        raise InputError(f"{name}: a joint policy needs the columns {wanted}")
    actions = table[columns].astype(object).fillna("").astype(str).itertuples(index=False)
    table = table.assign(agent=MEDIATOR, action=list(map(joint_name, actions)))
    return _profile(table, mediated(game), name, None)


def _is_header(names: list[str]) -> bool:
    return set(_NEEDED) <= set(names) or (
        "prob" in names and any(n.startswith("a_") for n in names)
    )


def _is_wanted(column: str) -> bool:
    return column in _COLUMNS or column.startswith("a_")


def _rows(source: Path | pd.DataFrame, run: str | None, wanted: str) -> tuple[str, pd.DataFrame]:
    """Return the table's name and one run's rows. `wanted` names the columns, for a refusal."""
    if isinstance(source, pd.DataFrame):
        name, table = "the policy table", source.set_axis(range(1, len(source) + 1))
    elif source.is_dir() or source.suffix.casefold() in (".parquet", ".pq"):
        name, table = str(source), _from_parquet(source, run)
    else:
        name, table = str(source), _from_sheet(source, wanted)
    table = table.rename(columns=lambda column: str(column).strip().casefold())
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{name}: the column '{repeated}' appears twice; remove one")
    if "prob" not in table or table.empty:
        raise InputError(f"{name}: a policy needs rows with the columns {wanted}")
    if "run" in table:
        runs = table["run"].astype(str)
        table = table[runs == _one_run(runs.unique().tolist(), run, name)]
    elif run is not None:
        raise InputError(f"{name}: there is no `run` column; leave {option('run')} out")
    return name, table


def write_policy(path: Path, game: Game, agent: int, prob: Floats) -> None:
    """One agent's strategy [M, its slots], as Parquet."""
    slots = [(s, a) for s, row in zip(game.states, game.actions, strict=True) for a in row[agent]]
    table = pd.DataFrame(slots * len(prob), columns=["state", "action"])
    substage = np.repeat(np.arange(len(prob)), len(slots))
    with atomically(path) as scratch, scratch.open("wb") as file:
        table.assign(agent=game.agents[agent], substage=substage, prob=prob.ravel()).to_parquet(
            file
        )


def _one_run(runs: list[str], run: str | None, name: object) -> str:
    if run is None and len(runs) != 1:
        raise InputError(
            f"{name} holds {len(runs):,} runs; pick one with {option('run')}: {listing(runs, 3)}"
        )
    if run is not None and run not in runs:
        raise InputError(f"{name}: there is no run '{run}'; it holds {listing(runs, 3)}")
    return run or runs[0]


def _from_parquet(path: Path, run: str | None) -> pd.DataFrame:
    if (path / "policies.parquet").exists():
        path /= "policies.parquet"
    try:
        dataset, chosen = ds.dataset(path.absolute(), format="parquet"), None
        columns = [name for name in dataset.schema.names if _is_wanted(name.strip().casefold())]
        if "run" in columns:
            ids = ds.field("run").cast(pa.string())
            batches = dataset.to_batches(columns={"run": ids})
            runs = dict.fromkeys(r for batch in batches for r in batch["run"].unique().to_pylist())
            chosen = ids == _one_run(list(runs), run, path)
        table = dataset.to_table(columns=columns, filter=chosen).to_pandas(ignore_metadata=True)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: not readable as Parquet ({error}); check the path") from None
    return table.set_axis(range(1, len(table) + 1))


def _from_sheet(path: Path, wanted: str) -> pd.DataFrame:
    sheet = Sheet(path, Layout(_is_header, _is_wanted, wanted))
    names = filter(_is_wanted, map(str.casefold, sheet.header))
    columns = {name: at for name in names if (at := sheet.column(name)) is not None}
    rows: dict[int, dict[str, Any]] = {}
    for row, cells in sheet:
        rows[row] = {name: cells[at] for name, at in columns.items()}
        try:
            rows[row]["prob"] = sheet.number(rows[row]["prob"], row)
            if set(",.") & set(rows[row].get("substage", "")):
                rows[row]["substage"] = sheet.number(rows[row]["substage"], row)
        except ValueError as error:
            sheet.faults.add(row, error)
    sheet.faults.raise_any()
    return pd.DataFrame.from_dict(rows, orient="index")


def _profile(table: pd.DataFrame, game: Game, name: str, only: int | None) -> Floats:
    arrays, faults, rows = arrays_of(game), Faults(name), table.index.to_numpy()
    owners = slot_owners(arrays)
    slot = _slots(table, game, faults)
    prob = _parsed(table["prob"], numbers.probability, faults)
    substage = np.zeros(len(table), np.int64)
    if "substage" in table:
        last = min(numbers.LONGEST_EPISODE, MOST_ENTRIES // len(owners) + 1) - 1
        substage = _parsed(table["substage"], lambda m: numbers.whole(m, 0, last), faults)
    faults.raise_any()
    for at in np.flatnonzero(pd.Index(substage * len(owners) + slot).duplicated()):
        faults.add(rows[at], "this agent, state, substage and action came before; keep one row")
    faults.raise_any()

    M, S = int(substage.max()) + 1, len(game.states)
    profile = np.zeros((M, len(owners)))
    profile[substage, slot] = prob
    group = substage * arrays.counts.size + owners[slot]
    totals = np.bincount(group, prob, M * arrays.counts.size)
    terms = np.bincount(group, minlength=len(totals))
    first_row = np.zeros(len(totals), np.int64)
    first_row[group[::-1]] = rows[::-1]
    absent = (terms == 0).reshape(M, -1, S)
    needed = absent & (arrays.counts > 1)
    if only is not None:
        needed[:, np.arange(len(game.agents)) != only] = False
    if needed.any():
        m, i, s = np.argwhere(needed)[0]
        raise InputError(
            f"{name}: no rows for agent '{game.agents[i]}' in state '{game.states[s]}' at "
            f"substage {m}; give a distribution wherever an agent has a choice"
        )
    rounding, divisors = Rescaler(), np.ones(len(totals))
    for g in np.flatnonzero((np.abs(totals - 1) > EXACT_SUM) & (terms > 0)):
        try:
            divisors[g] = rounding.divisor(totals[g], terms[g], f"{name}, row {first_row[g]}")
        except ValueError as error:
            i, s = divmod(g % arrays.counts.size, S)
            faults.add(first_row[g], f"for '{game.agents[i]}' in '{game.states[s]}', {error}")
    faults.raise_any()
    rounding.announce()
    uniform = absent.reshape(M, -1) / arrays.counts.ravel()
    return np.ascontiguousarray(profile / divisors.reshape(M, -1)[:, owners] + uniform[:, owners])


def _parsed(column: pd.Series, parser: Any, faults: Faults) -> Any:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values, complaints = [], {}
    for code, value in enumerate(distinct):
        try:
            values.append(parser(value))
        except ValueError as error:
            values.append(0)
            complaints[code] = f"{column.name}: {error}"
    for at in np.flatnonzero(np.isin(codes, list(complaints))):
        faults.add(column.index[at], complaints[codes[at]])
    return np.array(values)[codes]


def _loose(agent: str, state: str, action: str) -> tuple[str, ...]:
    """Without what saving a table can change: spaces at the ends, Unicode forms, NA for a blank."""
    return tuple(
        composed(n.strip()) for n in (agent, state, "" if action in NA_SPELLINGS else action)
    )


def _slots(table: pd.DataFrame, game: Game, faults: Faults) -> Ints:
    known = [
        (agent, state, action)
        for i, agent in enumerate(game.agents)
        for state, actions in zip(game.states, game.actions, strict=True)
        for action in actions[i]
    ]
    index = {key: slot for slot, key in enumerate(known)}
    loosely = {_loose(*key): slot for key, slot in index.items()}
    columns = [table[name].astype(object).fillna("").astype(str).tolist() for name in _NAMES]
    slots = np.array(
        [
            index[key] if key in index else loosely.get(_loose(*key), -1)
            for key in zip(*columns, strict=True)
        ]
    )
    for at in np.flatnonzero(slots < 0):
        agent, state, action = (column[at] for column in columns)
        if not faults.would_show(table.index[at]):
            message = ""  # counted, but never shown
        elif agent not in game.agents:
            message = unknown("agent", agent, game.agents)
        elif state not in game.states:
            message = unknown("state", state, game.states)
        else:
            own = game.actions[game.states.index(state)][game.agents.index(agent)]
            message = unknown("action", action, own)
        faults.add(table.index[at], message)
    return slots
