"""From what the user asked for to the runs, each with its spec and its cost.

A command passes through these steps, in this order:

    settings/         each file and each kind of flag becomes a layer of assignments
    inputs/           the game is opened, and `vary` spans a grid of points: the study
    user_code/        the learners and games of plugins are loaded, as they are needed
    entry_series.py   the assignments that count for an entry of `learners` become its specs
    planner.py        those are gathered for every point, and budgets are matched
    runs/             what comes out: the plan, with each run's spec
    costs.py          the plan's memory, disk and time are estimated, and checked
    guarantees.py     the plan is held against the assumptions of Theorem 3

`solve` learns nothing, and takes `solve_options.py` in the place of the planner.
"""
