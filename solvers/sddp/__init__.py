"""Stochastic dual dynamic programming (SDDP) of Pereira and Pinto (1991)."""
