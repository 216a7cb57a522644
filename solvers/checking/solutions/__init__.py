"""Testing any solver's solution: placing its values, measuring its misses, completing it, and judging it."""
