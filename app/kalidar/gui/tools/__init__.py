"""Windows of their own: the experiments and the DIAL planner."""
