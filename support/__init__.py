"""Small pieces that both sides use: array types, intervals for a mean, and names that load on first use."""
