"""Sparse elimination in decimal arithmetic: the last resort, which is slow but always ends."""
