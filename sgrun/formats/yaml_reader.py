from sgrun.formats.yaml import reader as _new

game_maker = _new.maker_from_yaml  # ALIAS
read_discount = _new.read_discount  # ALIAS
remembering = _new.add_memory  # ALIAS
