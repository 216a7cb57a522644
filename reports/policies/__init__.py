"""The results of cash policies."""
