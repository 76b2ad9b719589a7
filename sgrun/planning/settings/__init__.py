"""Reading settings from files, flags and arguments, and deciding which of them count."""
