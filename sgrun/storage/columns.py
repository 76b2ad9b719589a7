from sgrun.storage import tables as _new

TRACES = _new.TRACES  # ALIAS
