"""Counter-based random numbers: draw n of a seed is a function of the seed and n alone.

The generator is SplitMix64 (Steele, Lea and Flood). It has no state to save, and a run gets the
same numbers in any block, on any thread and after any interruption.
"""

import numpy as np

from sgrun.game.arrays import Floats
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.lanes import Lanes, from_bits, from_tuple, highest

# The generator's constants, as the signed integers that lanes hold.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FIRST = 0xBF58476D1CE4E5B9 - 2**64
_SECOND = 0x94D049BB133111EB - 2**64
_BITS_OF_ONE = 0x3FF0000000000000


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
def uniform(key: Lanes, counter: int) -> Lanes:
    """Return the draw of this number in each stream, a multiple of 2**-52 in [0, 1)."""
    mantissa = _mix(key + (counter + 1) * _GOLDEN) >> 12
    between_one_and_two = from_bits(mantissa ^ _BITS_OF_ONE)
    return between_one_and_two - 1.0


@compiled
def uniforms(seed: int, count: int) -> Floats:
    """Return the first so many draws of one seed."""
    key = key_of(from_tuple((seed,)))
    draws = np.empty(count)
    for counter in range(count):
        draws[counter] = highest(uniform(key, counter))  # of the one lane
    return draws
