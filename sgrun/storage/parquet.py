from sgrun.storage import tables as _new

write_frame = _new.write_frame  # ALIAS
