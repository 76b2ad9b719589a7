"""What an experiment's rows say: choosing runs, naming series, statistics and outcomes."""
