from sgrun.game.building import array_like as _new

real_array = _new.real_array  # ALIAS
