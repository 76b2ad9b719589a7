from sgrun.game.from_arrays import reading as _new

from_dense = _new.parts_from_arrays  # ALIAS
