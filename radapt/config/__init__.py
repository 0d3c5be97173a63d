"""The settings of every part of the model, read once."""
