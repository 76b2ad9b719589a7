"""From what `solve` was asked to the solutions that are wanted."""

import logging
from typing import NamedTuple

from sgrun._errors import InputError, unknown
from sgrun._notices import STANDING
from sgrun._wording import option
from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.model import Game
from sgrun.planning.inputs.spec import StudySpec
from sgrun.planning.inputs.study import Study, study_of
from sgrun.planning.planner import chosen_lengths
from sgrun.planning.runs.coordinates import is_game_key
from sgrun.planning.runs.solve_request import SolveRequest, nash_request
from sgrun.planning.settings.layers import Layer
from sgrun.planning.settings.schema import temperature
from sgrun.planning.settings.varied_values import read_varied_values
from sgrun.solvers.concepts import CONCEPTS, STATIONARY, Concept, stackelberg

log = logging.getLogger("sgrun")

NASH = "nash"
_SEARCHED = range(1, 1001)  # the values of M that are tried for an epsilon


class SolveOptions(NamedTuple):
    """As the user put it. A file's tau is for learning, and is not used."""

    place: Place
    tau: object = None
    stationary: bool = False
    concept: str | None = None
    leader: str | None = None
    epsilon: object = None

    @property
    def most_error(self) -> float | None:
        if self.epsilon is None:
            return None
        if (found := (self.place / "epsilon").parse(numbers.number, self.epsilon)) <= 0:
            raise (self.place / "epsilon").error(f"must be above 0, not {found:g}")
        return found


def study_to_solve(spec: StudySpec, question: SolveOptions) -> tuple[Study, SolveOptions]:
    """Only the game can be varied, and M and tau. A file's other keys are for learning."""
    for layer in spec.layers:
        for key, values in () if layer.place.in_file else (layer.settings.vary or {}).items():
            place = layer.vary_place / key
            if key == "tau" and question.tau is None:
                question = question._replace(
                    tau=read_varied_values(values, place), place=layer.vary_place
                )
            elif key != "M" and not is_game_key(key):
                raise place.error("solve varies only game.NAME, discount, M and tau, each once")
    return study_of(spec, lambda key: key == "M" or is_game_key(key)), question


def make_solve_requests(
    game: Game, layers: list[Layer], question: SolveOptions
) -> list[SolveRequest]:
    concept = _concept(game, question)
    has_lengths = any(layer.settings.M for layer in layers if not layer.place.in_file)
    if question.stationary:
        if question.tau is not None or has_lengths or question.epsilon is not None or concept:
            raise InputError(
                "a stationary equilibrium has no M and no tau, epsilon or concept; leave them out"
            )
        return [SolveRequest(game, STATIONARY, 0.0, [1])]
    lengths = _SEARCHED if question.most_error and not has_lengths else chosen_lengths(layers)
    place = question.place / "tau"
    given = place.parse(numbers.items, 0 if question.tau is None else question.tau)
    taus = [place.parse(numbers.number, t) and place.parse(temperature, t) for t in given]
    if concept and any(taus):
        raise place.error(f"a {concept.name} equilibrium has no temperature; leave it out")
    if concept:
        return [SolveRequest(game, concept, 0.0, lengths)]
    return [nash_request(game, tau + 0.0, lengths) for tau in dict.fromkeys(taus)]


def _concept(game: Game, question: SolveOptions) -> Concept | None:
    """None for Nash's."""
    name, place = (question.concept or NASH).casefold(), question.place
    if name not in (
        known := [NASH, *(k for k, concept in CONCEPTS.items() if not concept.is_nash)]
    ):
        raise (place / "concept").error(unknown("concept", name, known))
    if name != "stackelberg":
        if question.leader is not None:
            raise (place / "leader").error(f"only {option('concept', 'stackelberg')} has a leader")
        return CONCEPTS.get(name)
    if len(game.agents) != 2:
        raise (place / "concept").error(
            f"stackelberg is for two agents, and this game has {len(game.agents)}"
        )
    if (leader := as_spelled_in(game.agents, question.leader or game.agents[0])) not in game.agents:
        raise (place / "leader").error(unknown("agent", leader, game.agents))
    log.info(
        f"'{leader}' leads, and commits one stage at a time. That can be worth less than the best "
        "commitment for a whole episode, and the leader's own epsilon need not be 0.",
        extra=STANDING,
    )
    return stackelberg(game.agents.index(leader))


def solve_flags(wanted: list[SolveRequest], question: SolveOptions) -> list[str]:
    game, concept, _, lengths = wanted[0]
    if not concept.episodic:
        return ["--stationary"]
    flags = ["--M", numbers.as_ranges(lengths)]
    flags += ["--epsilon", repr(question.most_error)] if question.most_error else []
    if concept.is_nash:
        return [*flags, "--tau", ",".join(dict.fromkeys(repr(one.tau) for one in wanted))]
    return [
        *flags,
        "--concept",
        concept.name,
        *(["--leader", game.agents[1]] if concept.leader else []),
    ]
