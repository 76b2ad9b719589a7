"""Games and policies in files: one reader and one writer for each format.

`games.py` chooses the reader or writer by a file's suffix. All formats stand on `text/`, and those
that are rows of cells on `sheets/` too.
"""
