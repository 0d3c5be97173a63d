"""What a run needs round its loop: a problem and a monitor from the config, and a record on disk."""
