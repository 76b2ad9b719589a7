"""Tables in; figures out.

Start at `drawing.py`. It takes the `PlotData` of an experiment, asks `catalogue.py` for figures,
and saves them through `output/`. A file in `kinds/` draws each one, from what is in `pieces/`.
"""
