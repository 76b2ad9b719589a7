"""Iteration on the process that a profile induces, which is built and split into classes."""
