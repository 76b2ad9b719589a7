from sgrun.storage import commands as _new

enter_plan = _new.enter_plan  # ALIAS
enter_solutions = _new.enter_solutions  # ALIAS
solution_series = _new.solution_series  # ALIAS
