"""Print each dependency pinned to the oldest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (
    *project["dependencies"],
    *extras["dask"],
    *extras["gymnasium"],
    *extras["openspiel"],
):
    name, bounds = requirement.split(">=")
    oldest = bounds.partition(",")[0]  # an upper bound may follow
    print(f"{name}=={oldest}")
