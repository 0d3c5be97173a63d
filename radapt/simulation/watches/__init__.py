"""What a run watches for, to say when it is wrong: instability, a coarse or lagging mesh, new inputs, absurd steps."""
