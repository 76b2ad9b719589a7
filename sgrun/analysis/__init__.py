"""What an experiment's rows say: choosing runs, naming series, and statistics over seeds."""
