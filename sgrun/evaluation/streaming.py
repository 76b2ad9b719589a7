from sgrun.evaluation import method_choice as _new

LARGE = _new.LARGE  # ALIAS
profiles_at_once = _new.profiles_at_once  # ALIAS
