from sgrun.storage import parts as _new

STATE = _new.STATE  # ALIAS
Batch = _new.Batch  # ALIAS
