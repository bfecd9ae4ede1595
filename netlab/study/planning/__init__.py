"""The planner: the least data that meet a target, or the most that a budget buys."""
