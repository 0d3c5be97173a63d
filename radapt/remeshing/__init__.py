"""The standalone mesher, and what it reports."""
