"""What every way of building a game shares: reading values and names, limits, and checks."""
