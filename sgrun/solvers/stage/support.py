"""From a profile near a Nash equilibrium to the equilibrium itself, by Newton's method.

The support is taken as known. Call an agent's first action in it the reference. The equations are

    q(a) = q(reference) for the agent's other actions in the support,      Σp = 1.

In a game with ties their Jacobian J can be singular. So a step solves

    [ I   Jᵀ ] [ step ]   [     0     ]
    [ J  -μI ] [  y   ] = [ -residual ],

which for a tiny μ gives the shortest step, without squaring the condition of J.
"""

import numpy as np

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.compiling import internal
from sgrun.solvers.stage.arithmetic import fill_action_values, normalise, solve_linear

_MOST_STEPS = 30  # Newton's method needs a handful, if it converges at all
_DAMPING = 1e-20  # μ
_SETTLED = 1e-15  # a step in a probability that is down to rounding


@internal
def refine_on_support(counts: Ints, u: Floats, p: Floats, threshold: float) -> None:
    """Move `p` until each agent is indifferent among its actions that are above the threshold.

    The others get probability 0. The caller must check the result.
    """
    n = len(p)
    support = np.zeros(n)  # its indicator
    for a in range(n):
        if p[a] > threshold:
            support[a] = 1
        p[a] *= support[a]
    normalise(counts, p)

    q = np.zeros(n)
    slope = np.zeros((n, n))
    system = np.zeros((2 * n, 2 * n + 1))
    step = np.zeros(2 * n)  # followed by y
    for _ in range(_MOST_STEPS):
        fill_action_values(counts, u, p, q, slope)
        _fill_system(counts, support, q, slope, system)
        if not solve_linear(system, step):
            break
        size = 0.0
        for a in range(n):
            p[a] += step[a]
            size = max(size, abs(step[a]))
        if not _SETTLED < size < 1:  # a step of 1 has left the simplex
            break
    normalise(counts, p)


@internal
def _fill_system(counts: Ints, support: Floats, q: Floats, slope: Floats, system: Floats) -> None:
    """Write the module's linear system. The reference's own equation keeps Σp as it is."""
    n = len(q)
    system[:] = 0
    first = 0
    for count in counts:
        reference = -1
        for a in range(first, first + count):
            system[a, a] = 1
            system[n + a, n + a] = -_DAMPING
            if support[a] == 0:
                continue
            if reference < 0:
                reference = a
            system[n + a, 2 * n] = q[reference] - q[a]
            for b in range(n):
                if a == reference:
                    derivative = 1.0 if first <= b < first + count else 0.0
                else:
                    derivative = slope[a, b] - slope[reference, b]
                system[n + a, b] = system[b, n + a] = derivative * support[b]
        first += count
