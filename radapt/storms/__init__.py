"""Storms: compact vortices that are added to an initial state or found in it, and then tracked."""
