from sgrun.planning.runs import identity as _new

cell_identity = _new.cell_identity  # ALIAS
digest = _new.digest  # ALIAS
policy_digest = _new.policy_digest  # ALIAS
run_id = _new.run_id  # ALIAS
solution_id = _new.solution_id  # ALIAS
split_run = _new.split_run_id  # ALIAS
