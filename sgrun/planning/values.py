from sgrun.planning.settings import varied_values as _new

read_values = _new.read_varied_values  # ALIAS
