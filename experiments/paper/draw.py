"""`make paper`: run the sweep files here, and draw the docs' figures. Arguments pick claims."""

import os
import sys

# Importing these registers their claims.
import dynamics  # noqa: F401
import learners  # noqa: F401
import theorems  # noqa: F401
from common import CLAIMS, HERE

from sgrun.figures.pieces.style import paper_style

ROOT = HERE.resolve().parent.parent


def main() -> None:
    """Draw the claims that the arguments name, or else all of them."""
    for name in sys.argv[1:] or CLAIMS:
        # A folder each, since one folder relabels a learner that comes again with other settings.
        folder = ROOT / "results" / "paper" / name
        folder.mkdir(parents=True, exist_ok=True)
        os.chdir(folder)
        draw = CLAIMS[name]
        with paper_style(names=[]):
            draw(ROOT / "docs" / "figures" / f"{name}.png")
        print(f"Wrote docs/figures/{name}.png", flush=True)


if __name__ == "__main__":
    main()
