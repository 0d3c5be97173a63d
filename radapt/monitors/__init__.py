"""Where the cells should go."""
