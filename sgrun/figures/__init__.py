"""Tables in; figures out.

Start at `drawing.py`. It takes a `View` of an experiment, asks `catalogue.py` for its figures, and
saves them through `output/`. Each figure is drawn by a file in `kinds/`, from what is in `pieces/`.
"""
