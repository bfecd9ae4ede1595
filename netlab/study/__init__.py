"""Simulation studies: their files, the runner, the store of fits, measures and the planner."""
