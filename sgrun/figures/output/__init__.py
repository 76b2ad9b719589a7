"""The files that `plot` writes: images, tables and the report."""
