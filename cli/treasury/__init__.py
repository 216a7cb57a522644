"""The commands that take a treasury's instance or statement."""
