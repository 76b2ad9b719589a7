from sgrun.planning.runs import recording as _new

Recording = _new.Recording  # ALIAS
least_gap = _new.least_checkpoint_gap  # ALIAS
recorded_states = _new.recorded_states  # ALIAS
recording = _new.recording_of  # ALIAS
