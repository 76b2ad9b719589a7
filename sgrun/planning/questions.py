from sgrun.planning import solve_options as _new

NASH = _new.NASH  # ALIAS
Question = _new.SolveOptions  # ALIAS
as_flags = _new.solve_flags  # ALIAS
study_for = _new.study_to_solve  # ALIAS
wanted_in = _new.make_solve_requests  # ALIAS
