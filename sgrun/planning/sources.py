from sgrun.planning.inputs import spec as _new

Source = _new.GameSource  # ALIAS
Spec = _new.StudySpec  # ALIAS
discounted = _new.apply_discounts  # ALIAS
open_spec = _new.open_spec  # ALIAS
