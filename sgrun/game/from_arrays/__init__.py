"""Games as arrays, in the forms that other tools write: `Game.from_arrays` and `to_arrays`.

`by_state.py` and `by_action.py` each split one layout into a `Stage` for each state. `reading.py`
joins the stages into a game, and `writing.py` goes the other way.
"""
