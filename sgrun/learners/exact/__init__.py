"""One file for each rule of exact dynamics. `dynamics/mover.py` says what a rule must do."""
