"""`make paper`: run the sweep files here, and draw the docs' figures. Arguments pick claims."""

import os
import sys

import learners  # noqa: F401
import theorems  # noqa: F401
from common import CLAIMS, HERE

from sgrun.figures.pieces.style import paper_style

ROOT = HERE.resolve().parent.parent

if __name__ == "__main__":
    for name in sys.argv[1:] or CLAIMS:
        # A folder each, since one folder relabels a learner that comes again with other settings.
        (folder := ROOT / "results" / "paper" / name).mkdir(parents=True, exist_ok=True)
        os.chdir(folder)
        with paper_style([]):
            CLAIMS[name](ROOT / "docs" / "figures" / f"{name}.png")
        print(f"Wrote docs/figures/{name}.png", flush=True)
