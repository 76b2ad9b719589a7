from sgrun.planning.runs import coordinates as _new

Coordinates = _new.Coordinates  # ALIAS
Followers = _new.Followers  # ALIAS
is_of_game = _new.is_game_key  # ALIAS
is_shared_by_learners = _new.is_shared_learner_key  # ALIAS
names_a_learner = _new.names_a_learner  # ALIAS
of_game = _new.game_coordinates  # ALIAS
policy_file = _new.policy_file  # ALIAS
