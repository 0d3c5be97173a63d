"""The parts of `radapt remesh`: its monitors, and what it reports."""
