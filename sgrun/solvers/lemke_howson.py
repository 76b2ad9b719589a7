from sgrun.solvers.stage import lemke_howson as _new

lemke_howson = _new.lemke_howson  # ALIAS
