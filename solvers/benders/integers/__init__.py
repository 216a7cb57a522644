"""Two-stage programs with integers, in the first stage or in the recourse."""
