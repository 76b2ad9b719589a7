"""Rows of cells, read from and written to CSV, TSV and xlsx files."""
