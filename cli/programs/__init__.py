"""The commands that take any problem."""
