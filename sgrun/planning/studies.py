from sgrun.planning.inputs import study as _new

Axis = _new.Axis  # ALIAS
Study = _new.Study  # ALIAS
study_of = _new.study_of  # ALIAS
