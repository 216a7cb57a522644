"""Other people's solvers, each run in a process of its own. `catalogue` lists them."""
