"""The planner: the least data that meet a target."""
