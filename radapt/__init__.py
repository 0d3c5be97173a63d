"""A shallow-water model on the sphere whose mesh follows the weather."""
