from sgrun.planning.user_code import agent_makers as _new

_sent = _new._sent  # ALIAS
