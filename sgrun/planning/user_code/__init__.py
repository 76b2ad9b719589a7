"""Loading the learners and games that users write in Python."""
