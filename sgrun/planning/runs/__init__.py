"""What a run is: the plan that lists it, its id, its coordinates and what it records."""
