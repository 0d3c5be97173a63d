"""From a monitor to a mesh, by optimal transport. Knows nothing of fluids."""
