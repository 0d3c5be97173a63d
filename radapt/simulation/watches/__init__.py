"""What a run watches for, so that it can say when it is wrong: instability, a coarse or lagging mesh, new inputs."""
