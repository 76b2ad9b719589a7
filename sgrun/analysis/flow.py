"""The vector field of exact dynamics in one state, and its rest points.

A point is a pair of numbers. In the square they are the two agents' probabilities of their first
actions. In the simplex they are those of the second and third action, which both agents play alike.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import spatial
from scipy.sparse import csgraph

from sgrun.dynamics.block import ExactBlock
from sgrun.engine.agent import Rule
from sgrun.engine.block import WIDTHS
from sgrun.engine.process import Conditions
from sgrun.engine.settings import UNIFORM, Course
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.planning.runs.plan import Cell

_SHORTENING = 1e-4  # of the steps, so that one iteration shows the direction of continuous time

_SIMPLEX = np.array([[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]])
_SQUARE = np.concatenate([_SIMPLEX, 1 - _SIMPLEX])
_FIRST_HALVINGS = 4  # of the triangles' sides, before any is dropped
_MORE_HALVINGS = 9
# The search gives up beyond this many triangles, or at the fewer that a larger game can afford.
_MOST_TRIANGLES = 6000
_FEWEST_TRIANGLES = 500
_AFFORDABLE_TRANSITIONS = 10**6
_ROUNDING = 1e-9  # of a velocity
_ALIKE = 1e-3  # two agents' velocities that differ by a smaller share
_TURN = 0.01  # radians, by which no arrow is seen to turn
_LEAST_COSINE = 0.5  # between the field and a move that goes with it
_MOST_ASTRAY = 0.1  # of the length of all moves
_SAME_POINT = 5e-4
_WIDEST_POINT = 1e-2


class Plane(NamedTuple):
    """Says which strategies of a profile the points stand for."""

    state: int
    substage: int
    held: Floats  # [M, K] the profile that gives all the others


class Flow:
    """The direction in which a cell's rules move the strategies of one state."""

    def __init__(self, cell: Cell, plane: Plane) -> None:
        game = cell.game
        rules = _with_short_steps(cell)
        arrays = arrays_of(game)
        M = cell.M
        self._plane = plane
        self._rules = cell.conditions.rules
        self._slots = np.concatenate(
            [np.arange(*starts[plane.state : plane.state + 2]) for starts in arrays.slot_start]
        )
        # An agent with a view has the same strategy in every state that looks like this one.
        self._tied_slots: list[int] = []
        self._tied_to: list[int] = []  # for each of those, its place in `_slots`
        first = 0
        for rule, starts in zip(rules, arrays.slot_start, strict=True):
            count = starts[plane.state + 1] - starts[plane.state]
            for state in rule.sight.states_like(plane.state) if rule.sight else [plane.state]:
                self._tied_slots += range(starts[state], starts[state] + count)
                self._tied_to += range(first, first + count)
            first += count
        self.is_square = len(self._slots) == 4
        affordable = _AFFORDABLE_TRANSITIONS // (M * len(arrays.probs))
        self._most_triangles = np.clip(affordable, _FEWEST_TRIANGLES, _MOST_TRIANGLES)
        conditions = Conditions(game, rules, M, budget=1)
        self._block = ExactBlock(conditions, range(WIDTHS[-1]))

    def strategies(self, points: Floats) -> Floats:
        """Return both agents' probabilities at points [n, 2], or at the nearest on the figure."""
        x, y = np.clip(points, 0, 1).T
        if self.is_square:
            return np.stack([x, 1 - x, y, 1 - y], axis=1)
        shared = np.stack([np.maximum(1 - x - y, 0), x, y], axis=1)
        return np.tile(shared / shared.sum(axis=1, keepdims=True), 2)

    def velocities(self, points: Floats, held: Floats | None = None) -> Floats:
        """Return the change in each of those probabilities in one iteration, to first order.

        It is NaN where play has no totals. `held` replaces the plane's own profile.
        """
        held = self._plane.held if held is None else held
        strategies = self.strategies(points)
        width = WIDTHS[-1]
        in_plane = (slice(None), self._plane.substage, self._slots)
        moves = [np.empty((0, len(self._slots)))]
        for first in range(0, len(strategies), width):
            some = strategies[first : first + width]
            profiles = np.tile(held, (width, 1, 1))
            by_lane = np.resize(some, (width, len(self._slots)))
            profiles[:, self._plane.substage, self._tied_slots] = by_lane[:, self._tied_to]
            moves.append(self._block.moved_once(profiles)[in_plane][: len(some)] - some)
        return np.concatenate(moves) / _SHORTENING

    def is_symmetric(self) -> bool:
        """Tell whether two agents with three actions stay alike once they play alike."""
        first, second = np.hsplit(self.velocities(self._probes), 2)
        return bool(np.abs(first - second).max() <= _ALIKE * np.abs(first).max() + _ROUNDING)

    def is_steady(self) -> bool:
        """Tell whether the agents' steps keep their ratio, so that one field serves all times."""
        declines = {_decline(rule.settings["step"]) for rule in self._rules if rule.learner.exact}
        return len(declines) == 1

    def is_self_contained(self, profiles: Floats) -> bool:
        """Tell whether the field has the same directions under all these profiles [n, M, K].

        Otherwise it turns as the strategies outside the plane move, and no path follows it.
        """
        ours = _directions(self.velocities(self._probes))
        theirs = [_directions(self.velocities(self._probes, held)) for held in profiles]
        return bool(np.abs(theirs - ours).max() <= _TURN)

    def is_followed_by(self, before: Floats, after: Floats) -> bool:
        """Tell whether most of these moves, by length, still go with the field when halfway.

        They are single iterations, given as both agents' probabilities. Too long a step overshoots.
        """
        moves = after - before
        halfway = (before + moves / 2)[:, [0, 2] if self.is_square else [1, 2]]
        cosines = (_directions(moves) * _directions(self.velocities(halfway))).sum(axis=1)
        lengths = np.linalg.norm(moves, axis=1)
        astray = lengths[cosines < _LEAST_COSINE].sum()
        return bool(astray <= _MOST_ASTRAY * lengths.sum() + _SAME_POINT)

    @property
    def _probes(self) -> Floats:
        """Return points all over the plane, away from its edges and from round numbers."""
        triangles = _halved(_halved(_SQUARE if self.is_square else _SIMPLEX))
        points: Floats = np.average(triangles, axis=1, weights=[1, np.e, np.pi])
        return points

    def rest_points(self) -> Floats | None:
        """Return where nothing moves, as [n, 2], or None unless those are single points.

        Around a rest point every probability's velocity is 0 or changes its sign, also where the
        rule jumps. Triangles in which that is so are halved again and again.
        """
        triangles = _SQUARE if self.is_square else _SIMPLEX
        for _ in range(_FIRST_HALVINGS - 1):
            triangles = _halved(triangles)
        for _ in range(_MORE_HALVINGS + 1):
            if len(triangles) > self._most_triangles:
                return None
            triangles = self._around_rest(_halved(triangles))
            if len(triangles) == 0:
                return np.empty((0, 2))

        centres = triangles.mean(axis=1)
        tree = spatial.KDTree(centres)
        _, cluster = csgraph.connected_components(tree.sparse_distance_matrix(tree, _SAME_POINT))
        clusters = [centres[cluster == number] for number in np.unique(cluster)]
        if any(np.ptp(points, axis=0).max() > _WIDEST_POINT for points in clusters):
            return None
        middles = np.array([points.mean(axis=0) for points in clusters])
        has_totals = np.isfinite(self.velocities(middles.round(3))).all(axis=1)
        rest_points: Floats = middles[has_totals]
        return rest_points

    def _around_rest(self, triangles: Floats) -> Floats:
        """Keep the triangles that may hold a rest point. Each is judged with its neighbourhood."""
        centres = triangles.mean(axis=1, keepdims=True)
        turned_and_larger = centres - 2 * (triangles - centres)
        samples = np.concatenate([triangles, turned_and_larger], axis=1)
        points, position = np.unique(samples.reshape(-1, 2).round(12), axis=0, return_inverse=True)
        velocities = self.velocities(points)[position.reshape(len(triangles), -1)]
        lowest = np.fmin.reduce(velocities, axis=1)  # which passes over a NaN
        highest = np.fmax.reduce(velocities, axis=1)
        straddles_zero = (lowest <= 0) & (highest >= 0)
        kept: Floats = triangles[straddles_zero.all(axis=1)]
        return kept


def _directions(velocities: Floats) -> Floats:
    """Scale each row to a length of 1, unless it is all but 0."""
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    directions: Floats = velocities / np.maximum(speeds, _ROUNDING / _TURN)
    return directions


def _halved(triangles: Floats) -> Floats:
    """Cut each triangle [n, 3, 2] into four with half its sides."""
    midpoints = (triangles + np.roll(triangles, 1, axis=1)) / 2
    at_corners = [(triangles + triangles[:, [corner]]) / 2 for corner in range(3)]
    return np.concatenate([midpoints, *at_corners])


def _decline(step: Mapping[str, float]) -> Course | None:
    """Return what two schedules share if they keep their ratio, which is None for a constant."""
    course = Course.of(step)
    if course.is_constant:
        return None
    return course if course.stages or course.floor else course._replace(scale=1.0)


def _with_short_steps(cell: Cell) -> list[Rule]:
    """Return the cell's rules with a tiny step, and with no start of their own."""
    shortened = []
    for rule in cell.conditions.rules:
        if rule.learner.exact:
            course = Course.of(rule.settings["step"])
            scale = (course.first or course.last) * _SHORTENING / rule.learner.first_move
            rule = rule.with_settings(init=UNIFORM, step={"scale": scale})
        shortened.append(rule)
    return shortened
