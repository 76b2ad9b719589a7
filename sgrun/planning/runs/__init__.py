"""What a run is, what it records, and the plan that lists it. Start at `run_spec.py`."""
