from sgrun.formats.yaml import writer as _new

as_yaml = _new.as_yaml  # ALIAS
