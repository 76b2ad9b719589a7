"""Values and occupancies by elimination, for play that mixes too slowly for iteration.

`long_run`, `totals` and `occupancy` pose their questions as a `process` that stops. `elimination`
solves that for one policy, and `improvement` finds the best. They work in the numbers of `wide` and
`ledger`.
"""
