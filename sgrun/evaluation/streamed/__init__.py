"""Evaluation by passes through the game's own kernel, with nothing built: the usual way."""
