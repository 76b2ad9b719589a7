"""Games from the user's functions: `Game.from_rules`.

`exploring.py` visits every state that can be reached, with the help of `menus.py`, `outcomes.py`
and `state_numbers.py`. `reading.py` checks the arguments, and sorts what was explored into a game.
"""
