"""Algorithm 1's stage loop as it is compiled for other processors, on one core."""

import json
import re
import sys
import tempfile
from typing import Any

import numpy as np
from llvmlite import binding
from problem import EPISODES, GAME, SEEDS, M, print_table, race
from processes import measure

from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.loop import play
from sgrun.engine.process import Conditions
from sgrun.learners.episodic_q import LEARNER

TARGETS = {
    "this processor": {},
    "`haswell` (AVX2)": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""},
    "`generic` (SSE2)": {"NUMBA_CPU_NAME": "generic"},
}
APPLE_TRIPLE = "arm64-apple-darwin"
APPLE_CPU = "apple-m1"
STAGES = EPISODES * M


def learn() -> Block:
    """Play a block of runs to its end."""
    rules = [Rule(LEARNER, LEARNER.defaults)] * 2
    block = Block(Conditions(GAME, rules, M=M, budget=STAGES), range(SEEDS))
    block.advance(STAGES)
    return block


def assembly_for_apple(code: str) -> str:
    """Translate LLVM's code into instructions for Apple's ARM, which cannot be run here."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(APPLE_TRIPLE).create_target_machine(APPLE_CPU, opt=3)
    module = binding.parse_assembly(code)
    module.triple = APPLE_TRIPLE
    module.data_layout = str(machine.target_data)
    return machine.emit_assembly(module)


def fma_words(assembly: str) -> str:
    """Say how some assembly does a fused multiply-add."""
    if re.search(r"[$\s]_?fma\b", assembly):
        return "a library call for each lane"
    assert re.search(r"vfmadd\d+pd|fmla\.2d", assembly)
    return "a vector instruction"


def report() -> dict[str, Any]:
    """Time the loop, and inspect its code. This process must be the one that compiles it.

    The targets cannot take turns, so the least time counts, which other work disturbs least.
    """
    (seconds,) = race([learn], rounds=15)
    (signature,) = play.signatures
    return {
        "nanoseconds": np.min(seconds) * 1e9 / (SEEDS * STAGES),
        "q": learn().report().q.tolist(),
        "fma": fma_words(play.inspect_asm(signature)),
        "apple_fma": fma_words(assembly_for_apple(play.inspect_llvm(signature))),
    }


def report_for(environment: dict[str, str]) -> dict[str, Any]:
    """Return the report of a fresh process that has these variables, and nothing compiled."""
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = environment | {"NUMBA_CACHE_DIR": empty_cache}
        return json.loads(measure([sys.executable, __file__], environment=environment).output)


def main() -> None:
    """Print the time of a stage for each target, and check that all learn the same bits."""
    reports = {name: report_for(environment) for name, environment in TARGETS.items()}
    own = reports["this processor"]
    rows = []
    for name, found in reports.items():
        assert found["q"] == own["q"], name
        ratio = found["nanoseconds"] / own["nanoseconds"]
        rows.append([name, f"{found['nanoseconds']:.0f}", f"{ratio:.2f}", found["fma"]])
    rows.append([f"`{APPLE_CPU}`", "not run", "", own["apple_fma"]])
    print_table(["Compiled for", "ns a stage", "time / this one's", "fused multiply-add"], rows)


if __name__ == "__main__":
    print(json.dumps(report()))
