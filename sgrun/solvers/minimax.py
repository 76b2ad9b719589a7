from sgrun.solvers.stage import minimax as _new

minimax = _new.minimax  # ALIAS
