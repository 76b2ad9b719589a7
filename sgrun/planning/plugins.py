from sgrun.planning.user_code import plugins as _new

Plugin = _new.Plugin  # ALIAS
available_learners = _new.available_learners  # ALIAS
try_plugins = _new.try_plugins  # ALIAS
