"""Gridded input, UGRID, MPAS, checkpoints and the output folder."""
