"""Initial states and exact solutions, as functions of position and time."""
