"""From what the user named to a study: its games, and the settings at each point of its grid."""
