"""Counter-based random numbers: draw n of a seed is a function of the seed and n alone.

The generator is SplitMix64 (Steele, Lea and Flood). It has no state to save, and a run gets the
same numbers in any block, on any thread and after any interruption. Play takes its
draws from the seed's main stream. Any other use has a side stream, and so shifts none of those.
"""

import numpy as np

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.compiling import compiled, inlined, internal
from sgrun.runtime.lanes import Lanes, from_bits, from_tuple, highest

# The generator's constants, as the signed integers that lanes hold.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_SECOND = 0x94D049BB133111EB - 2**64
_BITS_OF_ONE = 0x3FF0000000000000

NOISE_STREAM = 1
FIRST_Q_STREAM = 1000  # of the first agent, and the others' follow it
FIRST_OWN_STREAM = 2000  # likewise, for what a learner draws itself

# A bookmark is six integers, which say where a user's learner is in its own stream.
SEED, AGENT, BIRTH, AGE, OCCASION, DRAWN = range(6)
# The occasions in a stage. Each has its own draws, so measuring a run shifts none of its play's.
STARTING, ACTING, LEARNING, REPORTING = range(4)
_OCCASIONS = 4


@inlined
def _mix(z: Lanes) -> Lanes:
    z = (z ^ (z >> 30)) * _FIRST
    z = (z ^ (z >> 27)) * _SECOND
    return z ^ (z >> 31)


@inlined
def key_of(seed: Lanes) -> Lanes:
    """Return where a seed's stream starts, scrambled so that neighbouring seeds share nothing."""
    return _mix(seed + _GOLDEN)


@inlined
def side_key(key: Lanes, stream: int) -> Lanes:
    """Return where one of a seed's side streams starts."""
    return _mix(_mix(key) + stream * _GOLDEN)


@inlined
def uniform(key: Lanes, counter: int) -> Lanes:
    """Return the draw of this number in each stream, a multiple of 2**-52 in [0, 1)."""
    mantissa = _mix(key + (counter + 1) * _GOLDEN) >> 12
    between_one_and_two = from_bits(mantissa ^ _BITS_OF_ONE)
    return between_one_and_two - 1.0


@compiled
def uniforms(seed: int, count: int) -> Floats:
    """Return the first so many draws of one seed."""
    return _first_draws(key_of(from_tuple((seed,))), count)


@compiled
def side_uniforms(seed: int, stream: int, count: int) -> Floats:
    """Return the first so many draws of one of a seed's side streams."""
    return _first_draws(side_key(key_of(from_tuple((seed,))), stream), count)


@inlined
def own_key(key: Lanes, agent: int, stage: int, occasion: int) -> Lanes:
    """Return where the draws start that an agent's learner makes itself, on one occasion."""
    return side_key(side_key(key, FIRST_OWN_STREAM + agent), stage * _OCCASIONS + occasion)


@compiled
def starting_draws(seed: int, agent: int, birth: int, count: int) -> Floats:
    """Return the first so many draws that an agent's learner makes as it starts."""
    return _first_draws(own_key(key_of(from_tuple((seed,))), agent, birth, STARTING), count)


@compiled
def next_draw(bookmark: Ints) -> float:
    """Return the draw at a bookmark, and move that on."""
    seed_key = key_of(from_tuple((bookmark[SEED],)))
    key = own_key(seed_key, bookmark[AGENT], bookmark[BIRTH] + bookmark[AGE], bookmark[OCCASION])
    draw: float = highest(uniform(key, bookmark[DRAWN]))  # of the one lane
    bookmark[DRAWN] += 1
    return draw


@internal
def _first_draws(key: Lanes, count: int) -> Floats:
    draws = np.empty(count)
    for counter in range(count):
        draws[counter] = highest(uniform(key, counter))  # of the one lane
    return draws
