"""The paper's experiments and the planner."""
