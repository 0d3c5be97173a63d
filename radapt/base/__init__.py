"""What every part stands on: errors, settings, the compiler and the processes."""
