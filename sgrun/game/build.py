from sgrun.game import arrays as _arrays
from sgrun.game.building import limits as _limits
from sgrun.game.building import names as _names
from sgrun.game.building import parts as _parts

EXACT_SUM = _limits.EXACT_SUM  # ALIAS
LARGEST_REWARD = _limits.LARGEST_REWARD  # ALIAS
MOST_AGENTS = _limits.MOST_AGENTS  # ALIAS
MOST_ENTRIES = _limits.MOST_ENTRIES  # ALIAS
NEAR_SUM = _limits.NEAR_SUM  # ALIAS
check_size = _limits.check_size  # ALIAS
END = _names.END  # ALIAS
checked_name = _names.checked_name  # ALIAS
distinct_names = _names.distinct_names  # ALIAS
end_name = _names.end_name  # ALIAS
edges_as_listed = _parts.edges_as_listed  # ALIAS
pack_arrays = _arrays.pack_arrays  # ALIAS
