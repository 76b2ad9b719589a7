from sgrun.planning.runs import solve_request as _new

Wanted = _new.SolveRequest  # ALIAS
at_temperature = _new.nash_request  # ALIAS
