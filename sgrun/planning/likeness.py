from sgrun.planning import series_comparison as _new

Remainder = _new.UnshownSettings  # ALIAS
are_alike = _new.are_alike  # ALIAS
changes = _new.non_default_settings  # ALIAS
remainder = _new.unshown_settings  # ALIAS
