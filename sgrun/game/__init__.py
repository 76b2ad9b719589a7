"""The one immutable `Game`, how it is built, and what can be said of it without solving it.

Start with `arrays.py`, which defines the axes, and `model.py`, which defines `Game`. The rest of
sgrun reads a game through `internal.py`.

`from_arrays/` and `from_rules/` turn what a user gives into plain lists and arrays. They end, as
every file format does, in `building/parts.py`, which checks those and puts them in canonical form.
"""
