"""Figures, made from the output files alone."""
