"""The cash problem: its terms, its Pyomo model, its network, and its solutions in a treasurer's words."""
