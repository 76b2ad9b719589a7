"""Values and paths by elimination, for play that mixes too slowly for iteration.

`long_run` and `path` pose their questions as a `process` that stops. `elimination` solves that for
one policy, and `improvement` finds the best. `wide` and `ledger` are the numbers that they work in.
"""
