"""One file for each thing that a user does, beside the steps that several of them share.

train, sweep   `preflight.py`, and then `learn.py` with `reference.py`, or else `dry_run.py`
solve          `solve.py`
eval           `evaluate.py`
cross          `cross.py`
play           `play.py`, or `deviation.py` for a forced deviation

`destination.py` chooses the folder, with `admission.py` and `twins.py`. `stored_runs.py` takes
single runs out of one, and `sources.py` reads policies and warm starts. `notices.py` says what to
expect of a plan, and `diagnostics.py` warns of results that should not be taken at face value.
"""
