from sgrun.evaluation import play as _new

Circumstances = _new.Circumstances  # ALIAS
