"""scenario_trees."""
