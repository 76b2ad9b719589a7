from sgrun.game import repeated as _new

LONGEST = _new.LONGEST_MEMORY  # ALIAS
with_memory = _new.with_memory  # ALIAS
in_brief = _new.split_off_memory  # ALIAS
