from sgrun.storage import folder as _new

set_aside = _new.set_aside  # ALIAS
