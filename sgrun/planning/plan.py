from sgrun.planning.runs import plan as _new

Cell = _new.Cell  # ALIAS
Plan = _new.Plan  # ALIAS
Series = _new.Series  # ALIAS
restarts = _new.is_restart_on  # ALIAS
