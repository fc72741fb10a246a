"""Other people's solvers, each set up as a user would: a function of the problem that returns a point."""
