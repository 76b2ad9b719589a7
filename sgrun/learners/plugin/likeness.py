from sgrun.learners.plugin import class_text as _new

likeness = _new.class_text  # ALIAS
