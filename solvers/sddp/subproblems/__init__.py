"""Solving one stage of SDDP, with its cuts, for many states and outcomes."""
