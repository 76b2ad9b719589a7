from sgrun.storage import parts as _new

Inventory = _new.Inventory  # ALIAS
