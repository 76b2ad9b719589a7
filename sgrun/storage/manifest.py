"""`experiment.json`: what a folder holds, what was asked of it, and with which packages."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, Field

from sgrun._errors import InputError
from sgrun._version import __version__
from sgrun.formats.text.files import atomically
from sgrun.planning.coordinates import Coordinates, is_of_game
from sgrun.planning.spelling import Value
from sgrun.runtime.release import libraries, release
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.receipts import RECEIPTS

MANIFEST = "experiment.json"
SPARE = f"{RECEIPTS}/manifest.json"  # a copy
FORMAT = 3

_GameFile = Annotated[str, Field(pattern=r"^(game|games/[0-9a-f]+)\.(yaml|npz)$")]


class StoredGame(BaseModel):
    name: str
    file: _GameFile  # games that differ only in discount share one
    discount: list[float] | None = None  # None: the file's own
    parameters: dict[str, Any] = {}
    agents: list[str] = []
    twin: int = 0  # its number among the folder's games that are played alike
    twin_of: str | None = None  # the fingerprint of the first of those

    @property
    def coordinates(self) -> Coordinates:
        """Its parameters and discount."""
        return Coordinates(game=self.parameters, discount=self.discount)


class StoredSeries(BaseModel):
    """Runs that may be drawn as one line: the same game, settings and budget, at any M."""

    label: str
    taus: list[float | None]  # per agent
    budget: str | None  # None for a solution
    stationary: bool = False
    logit: bool = False  # whether the logit solution is what it should approach
    cells: dict[int, str]  # by M
    seeds: list[tuple[int, int]]  # the half-open ranges that were asked for
    game: str = ""  # its fingerprint
    setup: str = ""  # its key; of a solution, any leader but the first agent
    coordinates: Coordinates = Field(
        default_factory=Coordinates, validation_alias=AliasChoices("coordinates", "description")
    )
    formerly: str | None = None  # a wrong label, which files of format 2 may still hold

    @property
    def learned(self) -> bool:
        return self.budget is not None

    @property
    def is_joint(self) -> bool:
        """Whether `policies` has only the marginals of its strategies."""
        return not self.learned and self.label in CONCEPTS and CONCEPTS[self.label].is_joint

    @property
    def identity(self) -> tuple[Any, ...]:
        """Shared by the series that add values of M or seeds to each other."""
        followers = self.coordinates.followers_key
        return (self.label, *self.taus, self.budget, self.game, self.setup, followers)

    @property
    def tau(self) -> float | None:
        """The temperature that its agents share; or else the first that one of them has."""
        return self.coordinates.tau or next((tau for tau in self.taus if tau is not None), None)

    def point(self, keys: Iterable[str]) -> dict[str, Value]:
        """Return what the columns of these keys hold."""
        return self.coordinates.point(keys)

    def value(self, key: str) -> Value:
        """Return its value of a varied key, `tau` or `learner`."""
        if key == "learner":
            return self.label
        return self.tau if key == "tau" else self.coordinates.value(key)

    def position(self, key: str) -> Value:
        """Return where it lies along a key: its value, or None if it did not follow the key."""
        has_own_taus = bool(self.coordinates.agents) and self.coordinates.tau is None
        if self.coordinates.is_pinned(key) or (key == "tau" and has_own_taus):
            return None
        return self.value(key)


class Request(BaseModel):
    command: str  # repeats it, from inside the folder
    origin: str
    guarantee: str | None
    versions: dict[str, str]
    series: list[StoredSeries]


class References(BaseModel):
    """What `reference.parquet` and `limits.parquet` hold for one game."""

    runs: list[str] = []
    measures: dict[str, str] = {}  # the revisions that they were measured with
    limits: dict[str, int] = {}  # by temperature, the number of substages


class Manifest(BaseModel):
    format_version: int = FORMAT
    game: str  # the first game's name
    family: str | None = None  # that name without its parameters, once any is varied
    study: str | None = None  # the name of the sweep file that began the folder
    game_file: _GameFile
    fingerprint: str
    games: dict[str, StoredGame] = {}  # by fingerprint
    measures: dict[str, dict[str, str]] = {}  # by game file, the revision of each of its own
    keys: list[str] = []  # all that were ever varied
    labels: dict[str, str] = Field(default={}, exclude=True)  # by setup; only format 1 needs them
    requests: list[Request] = []
    failures: dict[str, str] = {}  # from a run's id
    references: dict[str, References] = {}  # by fingerprint
    copies: dict[str, int] = {}  # the checksum of each game, settings, policy and plugin file

    @property
    def series(self) -> list[StoredSeries]:
        return [series for request in self.requests for series in request.series]

    @property
    def game_keys(self) -> list[str]:
        """The keys in which its games may differ."""
        return list(filter(is_of_game, self.keys))

    def save(self, folder: Path) -> None:
        """Touches nothing that is right already."""
        data = (self.model_dump_json(indent=1) + "\n").encode()
        (folder / RECEIPTS).mkdir(exist_ok=True)
        for path in folder / MANIFEST, folder / SPARE:
            if not (path.is_file() and path.read_bytes() == data):
                with atomically(path, folder) as scratch:
                    scratch.write_bytes(data)


def read_manifest(path: Path) -> Manifest | None:
    """None if it is missing or damaged."""
    try:
        data: Any = json.loads(path.read_bytes())
        if data["format_version"] <= FORMAT:
            return Manifest.model_validate(data)
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its owner") from None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    raise InputError(
        f"{path}: format version {data['format_version']} is newer than this sgrun's {FORMAT}; "
        "upgrade sgrun, or use another folder"
    )


def is_experiment(folder: Path) -> bool:
    receipts = (folder / RECEIPTS).glob("part-*.json")
    return os.path.exists(folder / MANIFEST) or os.path.exists(folder / SPARE) or any(receipts)


def versions() -> dict[str, str]:
    return {"sgrun": __version__, **libraries(), "made by": release()}
