"""Topology, geometry and quality of polygon meshes. Knows nothing of the rest."""
