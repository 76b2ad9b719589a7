"""Utilities, best responses and the bounds, for any episodic profile.

Read from the top down: `assessment` and `measures` are what the rest of sgrun uses.
`agent_values` and `play` are what a measure is made from. `values` and `occupancy` take the real
work, and `method_choice` says which of the methods in the four folders does it.
"""
