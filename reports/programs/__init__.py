"""Solutions, trees, families and checks of any problem."""
