"""The terms of the equations, for a block of edges or cells at a time. `stepping` has the loops over them."""
