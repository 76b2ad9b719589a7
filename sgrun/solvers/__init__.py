"""Exact equilibria of stochastic games. Start at `concepts.py`, which lists the kinds.

backward.py      Nash and logit episodic equilibria, by backward induction
substage.py      one substage of that: the stage games of all states
stage/           the methods for one stage game
programs/        correlated and Stackelberg episodic equilibria, by linear programs
stationary/      stationary Nash equilibria
listing/         all the equilibria of a kind
certificates.py  the check that each solution passes before it is stored

Arrays have the axes of `game/arrays.py`.
"""
