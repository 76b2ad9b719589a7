"""Stationary equilibria. Candidates come from several methods, and only a certified one counts.

search.py      which methods are tried, in which order
convergent.py  the methods for zero-sum and identical-interest games
rounds.py      the quick method for other games
annealing.py   a short cut to the end of the homotopy, for games of many states
homotopy.py    the slow and sturdy one, which rests on system.py, newton.py and bordered.py
ending.py      a game that surely ends, as a discounted one
arriving.py    the total reward of one agent, or of agents with identical interests
vanishing_discount.py
               the total reward of a zero-sum game
responses.py   the values that the methods steer by

A profile `prob` is [K]. A value is a discounted total, so a utility is (1 - γ) times it. That
factor 1 - γ is called the leak.
"""
