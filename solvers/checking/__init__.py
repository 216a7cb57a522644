"""Checking a problem's files with outside solvers, and checking any solver's solution."""
