from sgrun.planning import agent_rules as _new

Means = _new.LearnerLibrary  # ALIAS
policy_path = _new.policy_path  # ALIAS
