from sgrun.planning import planner as _new

Stacked = _new.PlannedSeries  # ALIAS
check_grid_size = _new.check_grid_size  # ALIAS
make_plan = _new.make_plan  # ALIAS
plan_of = _new.plan_of  # ALIAS
stack_up = _new.plan_series  # ALIAS
