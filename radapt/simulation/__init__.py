"""A run: the `cycle` of remeshing and time stepping in `loop`, and its set-up, output and restarts."""
