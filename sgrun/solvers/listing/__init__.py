"""Listing all the equilibria of a kind.

extreme.py  the extreme equilibria of a game of two agents and one state, played once
pure.py     the pure stationary equilibria of any small game
"""
