from sgrun.game import reward_scale as _new

OUTLYING = _new.OUTLYING  # ALIAS
unit = _new.reward_unit  # ALIAS
has_outliers = _new.has_outliers  # ALIAS
