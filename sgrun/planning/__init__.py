"""From what the user asked for to the runs, each with its identity and cost.

A command passes through these steps, in this order:

    settings/         each file and each kind of flag becomes a layer of assignments
    inputs/           the game is opened, and `vary` spans a grid of points: the study
    user_code/        the learners and games of plugins are loaded, as they are needed
    planner.py        at each point, each entry of `learners` becomes one series or several
    runs/             what comes out: the plan, with each run's spec
    costs.py          the plan's memory, disk and time are estimated, and checked
    guarantees.py     the plan is held against the assumptions of Theorem 3

`solve` learns nothing, and takes `solve_options.py` in the place of the planner.
"""
