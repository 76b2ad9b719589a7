from sgrun.planning.settings import layers as _new

LABEL = _new.LABEL  # ALIAS
Layer = _new.Layer  # ALIAS
POLICY = _new.POLICY  # ALIAS
SettingPath = _new.SettingPath  # ALIAS
