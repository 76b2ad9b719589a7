from sgrun.storage import folder as _new

find_experiments = _new.find_experiments  # ALIAS
inspect = _new.inspect_destination  # ALIAS
